package anchorfile

import (
	"fmt"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

// remedy says how to make a file trust a key. Text to copy has a line to itself.
func (f File) remedy(ksk rootkeys.KSK) string {
	if !ksk.HasDigest() {
		return fmt.Sprintf("Add %s to the file. The rollover file does not give its digest, so take its DS record from whoever runs the root.", ksk)
	}
	ds := ksk.DS()
	data := fmt.Sprintf("%d %d %d %s", ds.KeyTag, ds.Algorithm, ds.DigestType, ds.Digest)
	record := ". IN DS " + data
	add := func(steps, line string) string {
		return steps + " Compare the digest with " + advice.AnchorSource + " first.\n" + line
	}
	switch f.Format {
	case formatXML:
		return "Fetch the file again from " + advice.AnchorSource + "."
	case formatUnbound:
		return add("Stop Unbound, replace the file's content with the line below, and start it. It must be able to write to the file and its folder.", record)
	case formatUnboundConfig:
		return add("Add the line below and reload Unbound. With auto-trust-anchor-file instead, it would follow later rollovers by itself.", `trust-anchor: "`+record+`"`)
	case formatBIND:
		return f.bindRemedy(ksk, add)
	case formatBINDState:
		return "This file lags its journal, so run 'rndc managed-keys sync' and look again. If nothing changes, update BIND, " +
			"stop it, move this file and its .jnl aside, and start it."
	case formatKnot:
		return add("Stop Knot Resolver, replace the file's content with the line below, and start it. It must be able to write to the file and its folder.", record)
	case formatDnsmasq:
		return add("dnsmasq never updates its anchors. Update its package or the firmware, or add the line below, and restart it.",
			fmt.Sprintf("trust-anchor=.,%d,%d,%d,%s", ds.KeyTag, ds.Algorithm, ds.DigestType, ds.Digest))
	case formatSystemd:
		return add("A root anchor here turns off those built into systemd-resolved. Add the line below and restart it.", record)
	case formatLua:
		return add("PowerDNS Recursor never updates its anchors; 'rec_control get-tas' shows them, with any that are built in. "+
			"Add the line below and run 'rec_control reload-lua-config'.", `addTA(".", "`+data+`")`)
	case formatYAML:
		return add("PowerDNS Recursor never updates its anchors. Add the line below to the root's dsrecords and restart it.", "- '"+data+"'")
	case formatRollcall:
		return add("Stop the resolver, move its state folder aside, and start it with the line below in its --anchors file.", record)
	default:
		return add("Update the package that owns the file (dns-root-data on Debian), or add the line below, and restart whatever reads it.", record)
	}
}

// bindRemedy keeps to the statement that the file has, since BIND rejects most
// mixtures and Unbound reads only trusted-keys.
func (f File) bindRemedy(ksk rootkeys.KSK, add func(steps, line string) string) string {
	kind := "initial"
	for _, k := range f.Keys {
		if k.Zone == "." {
			kind, _, _ = strings.Cut(k.bindKind, "-")
		}
	}
	const where = "Add the line below within the statement that has the root's other keys, and "
	ds, key := ksk.DS(), ksk.DNSKEY()
	entry := fmt.Sprintf(`-ds %d %d %d "%s";`, ds.KeyTag, ds.Algorithm, ds.DigestType, ds.Digest)
	switch {
	case kind == "static":
		return add(where+"run 'rndc reconfig'.", ". static"+entry)
	case kind != "trusted":
		return add(where+"run 'rndc reconfig'. Initial keys count only at the first start: after that, managed-keys.bind decides.", ". initial"+entry)
	case key == nil:
		return fmt.Sprintf("Add %s to trusted-keys. That takes the key itself, so get its DNSKEY record from whoever runs the root.", ksk)
	default:
		return where + "reload the resolver. Unbound ignores any statement but trusted-keys.\n" +
			fmt.Sprintf(`"." %d %d %d "%s";`, key.Flags, key.Protocol, key.Algorithm, key.PublicKey)
	}
}
