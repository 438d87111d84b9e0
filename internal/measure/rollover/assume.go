package rollover

import (
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Covering returns the plan if it has the keys that a question names. Otherwise the
// root is another one, such as a lab's, or has a key that the plan lacks. It then
// returns what the question itself implies: a rollover between two RSA keys, on days
// that are not known, and after it any keys that the plan has yet to make.
func (p Plan) Covering(q sentinel.Question) Plan {
	_, hasCurrent := p.Find(q.Current)
	if _, hasWatch := p.Find(q.Watch); hasCurrent && hasWatch {
		return p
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
