package rollover

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Covering returns the plan if it has a question's current key, with the incoming key
// that the question may add. Otherwise the root is another one, such as a lab's. It then
// returns what the question itself implies: a rollover between two RSA keys, on days
// that are not known, and after it any keys that the plan has yet to make.
func (p Plan) Covering(q sentinel.Question) Plan {
	if _, hasCurrent := p.Find(q.Current); hasCurrent {
		if _, hasWatch := p.Find(q.Watch); hasWatch || q.Want == sentinel.Dropped {
			return p
		}
		return p.withIncoming(q.Watch)
	}
	past := time.Unix(0, 0).UTC()
	current := Key{Tag: q.Current, Algorithm: dns.RSASHA256}
	current.Dates[Publish], current.Dates[Sign] = past, past
	watch := Key{Tag: q.Watch, Algorithm: dns.RSASHA256}
	watch.Dates[Publish] = past
	assumed := Plan{current}
	switch {
	case q.Watch == q.Current:
	case q.Want == sentinel.Dropped:
		watch.Dates[Sign], watch.Dates[StopSigning] = past, past
		assumed = Plan{watch, current}
	default:
		assumed = Plan{current, watch}
	}
	for _, k := range p {
		if k.Tag == 0 {
			assumed = append(assumed, Key{Name: k.Name, Algorithm: k.Algorithm})
		}
	}
	return assumed
}

// withIncoming takes a key that the plan lacks for the next one that it has yet to make.
// That one stays at the end without its dates, since the guess may be wrong.
func (p Plan) withIncoming(tag uint16) Plan {
	i := slices.IndexFunc(p, func(k Key) bool { return k.Tag == 0 })
	if i < 0 {
		return append(slices.Clone(p), Key{Tag: tag, Algorithm: p[len(p)-1].Algorithm})
	}
	plan := append(slices.Clone(p), Key{Name: p[i].Name, Algorithm: p[i].Algorithm})
	plan[i].Name, plan[i].Tag = "", tag
	return plan
}
