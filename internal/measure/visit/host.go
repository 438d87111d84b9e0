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

// maxLeftmost is the most labels that a test has before the visit's own.
const maxLeftmost = 2

// Host returns the name that the first attempt at a test resolves, without a
// final dot.
func (id ID) Host(t measure.Test, zone string) string {
	return id.HostOf(measure.Lookup{Test: t}, zone)
}

// HostOf returns the name that a lookup resolves, without a final dot.
//
// A repeat has "-<attempt>[mark]" after the id. A validator that has seen one name
// under a label can answer for the others from its cache (RFC 8198), so only a
// label of its own takes a repeat to the name server.
func (id ID) HostOf(l measure.Lookup, zone string) string {
	own, row := id.String(), l.Test.Row()
	if l.Attempt > 0 {
		own += "-" + strconv.Itoa(int(l.Attempt)) + row.Mark
	}
	labels := []string{id.Question().Label(l.Test), own, row.Branch, row.Child, strings.TrimSuffix(zone, ".")}
	return strings.Join(slices.DeleteFunc(labels, func(label string) bool { return label == "" }), ".")
}

// Has reports whether a lookup can be one of this visit's. That bounds the
// signatures and the storage that one id can buy.
func (id ID) Has(l measure.Lookup) bool {
	switch row := l.Test.Row(); {
	case l.Attempt > row.Repeats:
		return false
	case row.Suite == measure.Forwarding:
		return id.SeeksForwarder()
	case row.Suite == measure.RSA:
		return id.InRounds() || id.Source() == Probe
	case l.Attempt == 0, row.Suite == measure.Optional, id.Source() == Probe:
		return true
	}
	return id.InRounds() && (l.Attempt < measure.Tries || id.Source() == Check)
}

// TrimRepeat returns the id in a visit's own label. It leaves the label whole
// unless the visit has such a repeat, so that a made-up one reads as no id.
func TrimRepeat(label string) string {
	if len(label) > LabelLen {
		id, repeat, err := parseOwn(label)
		for t := range measure.Tests() {
			if err == nil && repeat.fits(id, t) {
				return label[:LabelLen]
			}
		}
	}
	return label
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
	id, repeat, err := parseOwn(own)
	for end, labels := -1, 0; err != nil && own != "" && labels < maxLeftmost; labels++ {
		end += 1 + len(own)
		leftmost = host[:end]
		own, rest, _ = strings.Cut(rest, ".")
		id, repeat, err = parseOwn(own)
	}
	if err != nil {
		return ID{}, measure.Lookup{}, false
	}
	branch, child, _ := strings.Cut(rest, ".")
	question := id.Question()
	for t, row := range measure.Tests() {
		if equalFold(child, row.Child) && equalFold(branch, row.Branch) && repeat.fits(id, t) && question.IsLabel(t, leftmost) {
			return id, measure.Lookup{Test: t, Attempt: repeat.attempt}, true
		}
	}
	return ID{}, measure.Lookup{}, false
}

// repeat is what follows the id in a visit's own label. It is zero for a first attempt.
type repeat struct {
	attempt uint8
	mark    string
}

func (r repeat) fits(id ID, t measure.Test) bool {
	return r.attempt == 0 || equalFold(r.mark, t.Row().Mark) && id.Has(measure.Lookup{Test: t, Attempt: r.attempt})
}

func parseOwn(label string) (id ID, r repeat, err error) {
	if len(label) > LabelLen && label[LabelLen] == '-' {
		var ok bool
		suffix := label[LabelLen+1:]
		r.mark = strings.TrimLeft(suffix, "0123456789")
		if r.attempt, ok = measure.ParseRepeat(strings.TrimSuffix(suffix, r.mark)); !ok {
			return ID{}, repeat{}, ErrMalformed
		}
		label = label[:LabelLen]
	}
	id, err = ParseID(label)
	return id, r, err
}

// equalFold compares equal byte lengths, so that Unicode's extra foldings cannot
// match as they would not in DNS.
func equalFold(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }
