package check

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

// The ways in which a member is named.
const (
	byNSID     = "nsid"
	byServerID = "id.server"
	byEgress   = "egress"
)

// maxID bounds what a resolver can put in a report as its name.
const maxID = 128

// An observer repeats a symptom's test, and notes who answers. Each way of naming
// members returns none unless it can tell at least two apart.
type observer func(symptom) sightings

// trials stops at the first query that gets no reply, since each one costs a time-out.
func (e *examiner) trials(try func() *exchange) {
	for range max(minTrials, 4*e.cfg.Repeats) {
		if try().reply == nil {
			return
		}
	}
}

// byNSID is exact, because the name comes in the answer itself (RFC 5001).
func (e *examiner) byNSID(ctx context.Context) (string, observer) {
	observe := func(s symptom) sightings {
		seen := sightings{}
		e.trials(func() *exchange {
			x := e.ask(ctx, request{test: e.prefix + s.test.String(), name: e.name(s.test, false), qtype: e.qtype, nsid: true})
			seen.add(x.nsid(), x.Status)
			return x
		})
		return seen
	}
	controls := observe(symptom{test: measure.Control})
	if len(controls) < 2 {
		return byNSID, nil
	}
	return byNSID, observe
}

func (x *exchange) nsid() string {
	if x.reply != nil && x.reply.IsEdns0() != nil {
		for _, option := range x.reply.IsEdns0().Option {
			if nsid, ok := option.(*dns.EDNS0_NSID); ok {
				return nsid.Nsid[:min(len(nsid.Nsid), 2*maxID)]
			}
		}
	}
	return ""
}

// byServerID needs a balancer that takes its members strictly in turn, since id.server
// (RFC 4892) is a query of its own. An answer is a member's only if the queries on
// either side of it reached that member's neighbours.
func (e *examiner) byServerID(ctx context.Context) (string, observer) {
	e.serverIDs = map[string]bool{}
	next := func() string {
		id := e.askChaos(ctx, "id.server.").text()
		if id = id[:min(len(id), maxID)]; id != "" {
			e.serverIDs[id] = true
		}
		return id
	}
	var order []string
	for range 2 * maxMembers {
		if order = append(order, next()); slices.Contains(order, "") {
			return byServerID, nil
		}
	}
	n := len(e.serverIDs)
	if n < 2 || n > maxMembers || !slices.Equal(order[:len(order)-n], order[n:]) {
		return byServerID, nil
	}
	return byServerID, func(s symptom) sightings {
		seen := sightings{}
		for i := range (minSightings + 1) * n {
			before, member, after := order[i%n], order[(i+1)%n], order[(i+2)%n]
			id := next()
			for tries := 1; id != before && id != "" && tries < n; tries++ {
				id = next()
			}
			x := e.ask(ctx, request{test: e.prefix + s.test.String(), name: e.name(s.test, false), qtype: e.qtype})
			if id != before || x.reply == nil || next() != after {
				return nil // other clients' queries have moved the rotation
			}
			seen.add(member, x.Status)
		}
		return seen
	}
}

// byEgress asks for names that the test zone answers with the address that asked it.
func (e *examiner) byEgress(ctx context.Context) (string, observer) {
	if e.cfg.Zone == "" || e.under != e.cfg.Zone {
		return byEgress, nil
	}
	observe := func(t measure.Test, cd bool) sightings {
		seen, qtype := sightings{}, dns.TypeA
		e.trials(func() *exchange {
			name := unique(e.question.Label(t)) + measure.EgressBranch + "." + e.cfg.Zone + "."
			x := e.ask(ctx, request{test: e.prefix + t.String(), name: name, qtype: qtype, cd: cd})
			if x.Status != resolved {
				return x
			}
			addresses := addressesIn(x.reply.Answer)
			if len(addresses) == 0 {
				qtype = dns.TypeA + dns.TypeAAAA - qtype // it may have used the other family
			} else {
				seen.add(addresses[0], resolved)
			}
			return x
		})
		return seen
	}
	all := observe(measure.Control, true)
	if len(all) < 2 {
		return byEgress, nil
	}
	return byEgress, func(s symptom) sightings {
		seen := observe(s.test, false)
		if s.status == resolved {
			return seen
		}
		// A failure carries no address. It is laid to those that are seen often with CD, and never without.
		missing, again := sightings{}, observe(s.test, false)
		for address, n := range all {
			if seen[address] == nil && again[address] == nil && n[resolved] > minSightings && len(seen) > 0 {
				missing[address] = map[string]int{servfail: n[resolved]}
			}
		}
		return missing
	}
}

// memberName is the subject of a sentence. An NSID is always given in hexadecimal
// (RFC 5001 section 2.4), and as text too if it is that.
func memberName(by, id string, s symptom) string {
	switch by {
	case byNSID:
		text, _ := hex.DecodeString(id) // the library encoded it
		if strings.ContainsFunc(string(text), func(r rune) bool { return r < ' ' || r > '~' }) {
			return "The member with the NSID " + id
		}
		return fmt.Sprintf("The member with the NSID %s (“%s”)", id, text)
	case byServerID:
		return "The member whose id.server is “" + id + "”"
	}
	name := "The member that sends its queries from " + id
	if s.status != resolved {
		name += " was seen only with CD set, so it probably"
	}
	return name
}
