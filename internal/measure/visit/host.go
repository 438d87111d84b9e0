package visit

import (
	"slices"
	"strconv"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

// MaxZoneLen is the longest zone, without its final dot, under which a visit's
// names fit in a host name's 253 characters.
const MaxZoneLen = 253 - len("root-key-sentinel-not-ta-00000.") - LabelLen - len("."+measure.ValidBranch+".")

// Host returns the name that the first attempt at a test resolves, without a
// final dot.
func (id ID) Host(t measure.Test, zone string) string {
	return id.HostOf(measure.Lookup{Test: t}, zone)
}

// HostOf returns the name that a lookup resolves, without a final dot.
//
// A repeat has "-<attempt>" after the id. A validator that has seen one name
// under a label can answer for the others from its cache (RFC 8198), so only a
// label of its own takes a repeat to the name server.
func (id ID) HostOf(l measure.Lookup, zone string) string {
	own, row := id.String(), l.Test.Row()
	if l.Attempt > 0 {
		own += "-" + strconv.Itoa(int(l.Attempt))
	}
	labels := []string{id.Question().Label(l.Test), own, row.Branch, row.Child, strings.TrimSuffix(zone, ".")}
	return strings.Join(slices.DeleteFunc(labels, func(label string) bool { return label == "" }), ".")
}

// CutAttempt splits a visit's own label into the id and the attempt. It leaves
// the label whole unless some test has that attempt, so that a client cannot buy
// signatures with made-up ones.
func CutAttempt(label string) (id string, attempt uint8) {
	if len(label) > LabelLen && label[LabelLen] == '-' {
		if attempt, ok := measure.ParseRepeat(label[LabelLen+1:]); ok && attempt <= measure.MostRepeats() {
			return label[:LabelLen], attempt
		}
	}
	return label, 0
}

// ParseHost is the inverse of [ID.HostOf], in any case and with or without a
// final dot. It does not check the id's MAC, and does not allocate.
func ParseHost(host, zone string) (ID, measure.Lookup, bool) {
	host, zone = strings.TrimSuffix(host, "."), strings.TrimSuffix(zone, ".")
	dot := len(host) - len(zone) - 1
	if dot < 1 || host[dot] != '.' || host[dot-1] == '.' || !equalFold(host[dot+1:], zone) {
		return ID{}, measure.Lookup{}, false
	}
	var leftmost string
	own, rest, _ := strings.Cut(host[:dot], ".")
	id, attempt, err := parseOwn(own)
	if err != nil && own != "" {
		leftmost = own
		own, rest, _ = strings.Cut(rest, ".")
		id, attempt, err = parseOwn(own)
	}
	if err != nil {
		return ID{}, measure.Lookup{}, false
	}
	branch, child, _ := strings.Cut(rest, ".")
	question := id.Question()
	for t, row := range measure.Tests() {
		if equalFold(child, row.Child) && equalFold(branch, row.Branch) && attempt <= row.Repeats && question.IsLabel(t, leftmost) {
			return id, measure.Lookup{Test: t, Attempt: attempt}, true
		}
	}
	return ID{}, measure.Lookup{}, false
}

func parseOwn(label string) (ID, uint8, error) {
	label, attempt := CutAttempt(label)
	id, err := ParseID(label)
	return id, attempt, err
}

// equalFold compares equal byte lengths, so that Unicode's extra foldings cannot
// match as they would not in DNS.
func equalFold(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }
