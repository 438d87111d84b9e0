package alert

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress/egresstest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

type worldWithAddresses struct {
	world
	err error
}

func (w worldWithAddresses) Attempts(context.Context, figures.Filter) (figures.Attempts, error) {
	return figures.Attempts{Groups: slices.Concat(
		egresstest.Resolver("192.0.2.17", 15169, 60, 0), egresstest.Resolver("192.0.2.18", 15169, 0, 50), egresstest.Resolver("192.0.2.19", 15169, 50, 50),
		egresstest.Resolver("2001:db8::53", 0, 50, 0), egresstest.Resolver("198.51.100.1", 7, 50, 500),
	)}, w.err
}

func TestStaleAddressesAreAnnouncedOnceForEachNetwork(t *testing.T) {
	r := &receiver{}
	cfg, _ := setup(t, sentinel.Trusted, r)
	cfg.Store = worldWithAddresses{}
	if page := scrape(t, cfg, 0); !strings.Contains(page, `rollcall_resolver_addresses{campaign="roll",verdict="not-ready"} 2`) {
		t.Error(page)
	}
	got := slices.DeleteFunc(r.take(), func(m message) bool { return m.Kind != kindAddresses })
	if len(got) != 2 {
		t.Fatalf("%+v", got)
	}
	if m := got[0]; !strings.HasPrefix(m.Text, "192.0.2.17 lacks key 2. 50% of the answers through 192.0.2.19") || len(m.Addresses) != 2 || m.PublicResolver != "Google Public DNS" {
		t.Errorf("%+v", m)
	}
	// The id is made from the key in NATS, which is kept for good.
	if m := got[1]; m.Text != "2001:db8::53 lacks key 2." || strings.Contains(m.ID, "-53") {
		t.Errorf("%+v", m)
	}
	if err := roundAt(t, cfg, 0); err != nil || len(r.take()) > 0 {
		t.Errorf("a second round announced them again, or failed: %v", err)
	}
}

func TestOtherAlertsDoNotWaitForAddresses(t *testing.T) {
	r, errLarge := &receiver{}, errors.New("too large")
	cfg, _ := setup(t, sentinel.Trusted, r)
	cfg.Store = worldWithAddresses{err: errLarge}
	if err, got := roundAt(t, cfg, 0), r.take(); !errors.Is(err, errLarge) || len(got) != 1 || got[0].Kind != kindNotReady {
		t.Errorf("%v, %+v", err, got)
	}
}
