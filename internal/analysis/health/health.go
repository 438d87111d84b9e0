// Package health says which of a probe's resolvers need attention, and why. The probe's
// own webhook, the operator's alerts and the pages all go by it.
package health

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Condition is a way in which a resolver needs attention.
type Condition string

// The conditions. A silent resolver gave no answers that a verdict could be drawn from.
const (
	Broken   Condition = "broken"
	NotReady Condition = "not-ready"
	Silent   Condition = "silent"
)

// Conditions lists them, the worst first.
var Conditions = [...]Condition{Broken, NotReady, Silent}

// Kind names the condition in a webhook's message.
func (c Condition) Kind() string { return "probe-" + string(c) }

// Of returns the condition that a verdict shows, or "". Answers that contradict each
// other count as not ready, since that is how a stale member of a farm looks.
func Of(v sentinel.Verdict, c visit.Campaign, at time.Time) Condition {
	switch {
	case v == sentinel.Broken:
		return Broken
	case v == sentinel.Untested:
		return Silent
	case c.IsBadNews(v, at):
		return NotReady
	}
	return ""
}

// System is the address of a fault in a host's own resolution.
const System = "system"

// Fault is one resolver that needs attention.
type Fault struct {
	Address string `json:"address"`
	// Name and Groups are the inventory's, which only the probe knows.
	Name      string           `json:"name,omitempty"`
	Groups    []string         `json:"groups,omitempty"`
	Condition Condition        `json:"condition"`
	Verdict   sentinel.Verdict `json:"verdict"`
	Diagnosis string           `json:"diagnosis,omitempty"`
}

// Worst returns each address that has a condition once, with its worst. The worst come first.
func Worst(tested []Fault) []Fault {
	faults := slices.DeleteFunc(slices.Clone(tested), func(f Fault) bool { return f.Condition == "" })
	slices.SortStableFunc(faults, func(a, b Fault) int {
		return cmp.Or(cmp.Compare(slices.Index(Conditions[:], a.Condition), slices.Index(Conditions[:], b.Condition)), cmp.Compare(a.Address, b.Address))
	})
	seen := map[string]bool{}
	return slices.DeleteFunc(faults, func(f Fault) bool {
		repeated := seen[f.Address]
		seen[f.Address] = true
		return repeated
	})
}

// With returns the faults that have a condition.
func With(faults []Fault, c Condition) []Fault {
	return slices.DeleteFunc(slices.Clone(faults), func(f Fault) bool { return f.Condition != c })
}

// Describe counts faults in a sentence for each condition. It is for chat services, so
// it names only plain IP addresses: other text could be read as markup.
func Describe(faults []Fault) string {
	const mostNamed = 5
	var sentences []string
	for _, c := range Conditions {
		some := With(faults, c)
		if len(some) == 0 {
			continue
		}
		sentence := fmt.Sprintf("%d resolvers are ", len(some))
		if len(some) == 1 {
			sentence = "1 resolver is "
		}
		sentence += strings.ReplaceAll(string(c), "-", " ")
		var named []string
		for _, f := range some {
			if len(named) < mostNamed && isPlainAddress(f.Address) {
				named = append(named, f.Address)
			}
		}
		switch {
		case len(named) == len(some):
			sentence += ": "
		case len(named) > 0:
			sentence += ", including "
		}
		sentences = append(sentences, sentence+strings.Join(named, ", ")+".")
	}
	return strings.Join(sentences, " ")
}

func isPlainAddress(text string) bool {
	address, err := netip.ParseAddr(text)
	if err != nil {
		at, _ := netip.ParseAddrPort(text)
		address = at.Addr()
	}
	return address.IsValid() && address.Zone() == ""
}
