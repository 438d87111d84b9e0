package anchorload

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
)

// MayListenOn reports whether the process has a UDP socket for an address, or hides its sockets from this user.
func (p *Process) MayListenOn(address netip.AddrPort) bool {
	descriptors, err := os.ReadDir(p.file("fd"))
	if err != nil {
		return os.IsPermission(err)
	}
	var open []string
	for _, fd := range descriptors {
		target, _ := os.Readlink(p.file("fd/" + fd.Name())) // it may have been closed
		open = append(open, target)
	}
	var wanted []string
	for _, a := range []netip.Addr{address.Addr().Unmap(), netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		text := "" // the kernel prints each word in its own byte order
		for word := range slices.Chunk(a.AsSlice(), 4) {
			text += fmt.Sprintf("%08X", binary.NativeEndian.Uint32(word))
		}
		wanted = append(wanted, fmt.Sprintf("%s:%04X", text, address.Port()))
	}
	const local, inode = 1, 9
	for _, table := range []string{"/proc/net/udp", "/proc/net/udp6"} {
		text, _ := os.ReadFile(table) // there may be no IPv6
		for line := range strings.Lines(string(text)) {
			if f := strings.Fields(line); len(f) > inode && slices.Contains(wanted, f[local]) && slices.Contains(open, "socket:["+f[inode]+"]") {
				return true
			}
		}
	}
	return false
}
