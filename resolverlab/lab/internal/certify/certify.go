// Package certify takes resolvers through an accelerated rollover, and judges from
// their answers how they keep to RFC 5011 and RFC 8509.
package certify

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
)

// Lab is the running lab that the resolvers use.
type Lab interface {
	// HoldDown is the add hold-down that the resolvers were told to keep.
	HoldDown() time.Duration
	// ChangesAlgorithm is true if the rollover is to go from an RSA anchor to ECDSA.
	ChangesAlgorithm() bool
	// Anchor names the key that resolvers trust now, and NewKey makes another.
	Anchor() string
	NewKey(algorithm uint8) (string, error)
	// Tags returns a key's tag without the REVOKE bit and with it.
	Tags(name string) (plain, revoked uint16)
	// Replace changes the root's keys, and Keys returns them with their signatures.
	Replace(root.Keyset) error
	Keys() []dns.RR
	// Probes returns when the root gave an address the keys since the last Replace.
	Probes(from netip.Addr) []time.Time
	// Names returns two new names. All under the first is valid, and under the second bogus.
	Names() (good, bogus string)
	// Source returns who asked the test zone about a good name, if anyone did.
	Source(good string) netip.Addr
	// Exchange returns a resolver's reply, or nil if none comes by ctx's deadline.
	Exchange(ctx context.Context, query *dns.Msg, resolver netip.AddrPort) *dns.Msg
}

// Trial is what one run is asked for.
type Trial struct {
	Resolvers []netip.AddrPort `json:"resolvers"`
	// Wait is how long a resolver may take to start answering. Zero means 10 seconds.
	Wait time.Duration `json:"wait,omitempty"`
	Criteria
	// Progress is told of each phase as it begins.
	Progress func(phase string) `json:"-"`
}

// Run takes resolvers through one rollover together, as far as the chosen checks need.
// Its reports are for [Criteria.Judge]. It returns the key that the rollover left as the
// anchor, even with an error.
func Run(ctx context.Context, lab Lab, trial Trial) (reports []Report, anchor string, err error) {
	r := &rollover{lab: lab, old: lab.Anchor(), anchor: lab.Anchor()}
	if err := r.prepare(ctx, trial); err != nil {
		return nil, r.anchor, err
	}
	phases := r.phases()
	if lab.ChangesAlgorithm() {
		phases = r.algorithmPhases()
	}
	for _, p := range trial.needed(phases, checked(lab.ChangesAlgorithm())) {
		if len(r.active()) == 0 {
			break
		}
		trial.Progress(p.title)
		if err := lab.Replace(p.keyset); err != nil {
			return nil, r.anchor, err
		}
		if slices.Contains(p.keyset.Revoked, r.old) {
			r.anchor = r.next
		} else if slices.Contains(p.keyset.Revoked, r.next) {
			r.anchor = r.ecdsa
		}
		r.each(func(s *subject) { p.observe(ctx, s) })
		if ctx.Err() != nil {
			return nil, r.anchor, ctx.Err()
		}
	}
	for _, s := range r.subjects {
		reports = append(reports, s.report(checked(lab.ChangesAlgorithm())))
	}
	return reports, r.anchor, nil
}

func (r *rollover) prepare(ctx context.Context, trial Trial) (err error) {
	if err := trial.Validate(r.lab.ChangesAlgorithm(), trial.Resolvers); err != nil {
		return err
	}
	for _, address := range trial.Resolvers {
		s := &subject{lab: r.lab, address: address}
		if err := s.identify(ctx, cmp.Or(trial.Wait, startTimeout)); err != nil {
			return err
		}
		if i := slices.IndexFunc(r.subjects, func(other *subject) bool { return other.source == s.source }); i >= 0 {
			return fmt.Errorf("%s and %s both send from %s, so the root cannot tell their probes apart: give each a source address of its own",
				r.subjects[i].address, address, s.source)
		}
		r.subjects = append(r.subjects, s)
	}
	names := []*string{&r.next, &r.early, &r.stranger, &r.vanishing, &r.missing, &r.flagged}
	if r.lab.ChangesAlgorithm() {
		if r.next, err = r.lab.NewKey(dns.RSASHA256); err != nil {
			return err
		}
		names = []*string{&r.ecdsa, &r.stranger}
	}
	for _, name := range names {
		if *name, err = r.lab.NewKey(dns.ECDSAP256SHA256); err != nil {
			return err
		}
	}
	return nil
}

func (r *rollover) active() []*subject {
	return slices.DeleteFunc(slices.Clone(r.subjects), func(s *subject) bool { return s.dropReason != "" })
}

func (r *rollover) each(observe func(*subject)) {
	var wg sync.WaitGroup
	for _, s := range r.active() {
		wg.Go(func() { observe(s) })
	}
	wg.Wait()
}
