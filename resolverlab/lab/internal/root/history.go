package root

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

// pastKeyset is the root's signed DNSKEY set just after a change.
type pastKeyset struct {
	at time.Time
	history.Keyset
}

// remember notes the keyset for the history. Changes within one second are one change.
func (r *Root) remember() error {
	if len(r.keyset.Signers) == 0 {
		return nil
	}
	now := r.cfg.Now().Truncate(time.Second)
	cfg := r.signing(now)
	cfg.Records = r.soa(".")
	zone, err := signedzone.New(cfg)
	if err != nil {
		return err
	}
	keyset, err := history.NewKeyset(zone.RRset(".", dns.TypeDNSKEY))
	if err != nil {
		return fmt.Errorf("the root's history: %w", err)
	}
	r.past = slices.DeleteFunc(r.past, func(p pastKeyset) bool { return !p.at.Before(now) })
	r.past = append(r.past, pastKeyset{now, keyset})
	return nil
}

// historyRecords lists the past keysets. Where nothing vouches for one, the chain
// is broken for good, and the list starts again from there.
func (r *Root) historyRecords() ([]dns.RR, error) {
	keysets := make([]history.Keyset, len(r.past))
	for i, p := range r.past {
		keysets[i] = p.Keyset
	}
	for {
		records, err := history.Build(".", provider, keysets)
		var broken *history.KeysetError
		if !errors.As(err, &broken) {
			return records, err
		}
		if keysets = keysets[max(broken.Index, 1):]; len(keysets) == 0 {
			return nil, nil
		}
	}
}

// addHistory puts the list in lab., and advertises it at the root's apex.
func (r *Root) addHistory(z *zones, root, lab *signedzone.Config) error {
	records, err := r.historyRecords()
	for _, rr := range records {
		h := rr.Header()
		if h.Rrtype == dns.TypeRRSIG {
			z.oldSigs[h.Name] = append(z.oldSigs[h.Name], rr)
			continue
		}
		lab.Records = append(lab.Records, rr)
		if h.Name == provider && h.Rrtype == dns.TypeTALINK {
			advert := dns.Copy(rr)
			advert.Header().Name = "."
			root.Records = append(root.Records, advert)
		}
	}
	return err
}

// addOldSigs completes an answer about an entry of the history.
func (z *zones) addOldSigs(query, reply *dns.Msg) {
	if len(reply.Answer) == 0 {
		return
	}
	q, opt := query.Question[0], query.IsEdns0()
	if q.Qtype == dns.TypeRRSIG || q.Qtype == dns.TypeDNSKEY && opt != nil && opt.Do() {
		for _, sig := range z.oldSigs[dns.CanonicalName(q.Name)] {
			reply.Answer = append(reply.Answer, dns.Copy(sig))
		}
	}
}
