package visit

import (
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// The labels directly under the zone that hold every visit's names.
const (
	// ValidBranch holds the names that are signed correctly.
	ValidBranch = "v"
	// BogusBranch holds the names whose address signatures are broken.
	BogusBranch = "x"
)

// MaxZoneLen is the longest zone, without its final dot, under which a visit's
// names fit in a host name's 253 characters.
const MaxZoneLen = 253 - len("root-key-sentinel-not-ta-00000.") - LabelLen - len("."+ValidBranch+".")

// Host returns the name that a test resolves, without a final dot.
func (id ID) Host(t sentinel.Test, zone string) string {
	return id.Question().Label(t) + "." + id.String() + "." + branch(t) + "." + strings.TrimSuffix(zone, ".")
}

// ParseHost is the inverse of [ID.Host], in any case and with or without a
// final dot. It does not check the id's MAC.
func ParseHost(host, zone string) (ID, sentinel.Test, bool) {
	label, rest, _ := strings.Cut(strings.TrimSuffix(host, "."), ".")
	idLabel, rest, _ := strings.Cut(rest, ".")
	branchLabel, rest, _ := strings.Cut(rest, ".")
	id, err := ParseID(idLabel)
	if err != nil || !strings.EqualFold(rest, strings.TrimSuffix(zone, ".")) {
		return ID{}, 0, false
	}
	t, ok := id.Question().Test(label)
	if !ok || !strings.EqualFold(branchLabel, branch(t)) {
		return ID{}, 0, false
	}
	return id, t, true
}

func branch(t sentinel.Test) string {
	if t == sentinel.Bogus {
		return BogusBranch
	}
	return ValidBranch
}
