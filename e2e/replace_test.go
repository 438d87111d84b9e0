package e2e

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

func issue(t *testing.T, api beacon.API) beacon.Visit {
	t.Helper()
	issued, err := api.Issue(t.Context(), visit.Beacon)
	check(t, err)
	return issued
}

// reportReady reports what a ready resolver would give, without looking a name up.
func reportReady(t *testing.T, api beacon.API, v beacon.Visit) error {
	return beacon.Client{API: api, LookUp: func(_ context.Context, test beacon.Test) (beacon.Answer, error) {
		return beacon.Answer{Found: !slices.Contains(failsIfReady, test.Lookup.Test)}, nil
	}}.Play(t.Context(), v)
}

var freshNames atomic.Int64

// validates asks for a name that no cache holds.
func validates(r *testbed.Resolver) error {
	m := new(dns.Msg).SetQuestion(fmt.Sprintf("n%d.v.%s.", freshNames.Add(1), zone), dns.TypeA).SetEdns0(1232, true)
	reply, err := dnsclient.Client{Timeout: 30 * time.Second}.ExchangeOver(context.Background(), m, dnsclient.UDP, r.AddrPort())
	if err == nil && (!reply.AuthenticatedData || len(reply.Answer) == 0) {
		err = fmt.Errorf("not validated: %v", reply)
	}
	return err
}

// keepAsking has a resolver cache the keys, and then validate until stop is called.
func keepAsking(t *testing.T, r *testbed.Resolver) (stop func()) {
	t.Helper()
	check(t, validates(r))
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() {
		var err error
		for tick := time.Tick(50 * time.Millisecond); err == nil && ctx.Err() == nil; <-tick {
			err = validates(r)
		}
		done <- err
	}()
	return func() {
		t.Helper()
		cancel()
		check(t, <-done)
		check(t, validates(r))
	}
}

var secretsRead = regexp.MustCompile(`read the file again.*secrets\.yaml`)

// signing returns the zone's serial, and the key that signs its DNSKEY set.
func (w world) signing(t *testing.T) (serial uint32, ksk uint16) {
	t.Helper()
	ask := func(qtype uint16) (dns.RR, uint16) {
		m := new(dns.Msg).SetQuestion(zone+".", qtype).SetEdns0(1232, true)
		reply, err := dnsclient.Client{Timeout: w.Client.Timeout}.ExchangeOver(context.Background(), m, dnsclient.UDP, w.Address.String()+":53")
		check(t, err)
		return reply.Answer[0], reply.Answer[len(reply.Answer)-1].(*dns.RRSIG).KeyTag
	}
	_, ksk = ask(dns.TypeDNSKEY)
	soa, _ := ask(dns.TypeSOA)
	return soa.(*dns.SOA).Serial, ksk
}

// A wait ensures that no cache is older than the last step. A new resolver after
// each step stands for that, and asks throughout the next.
func TestKeysAndTheSecretAreReplacedWithNoOutage(t *testing.T) {
	testenv.Slow(t, "it waits for the server to read its keys again at each step")
	t.Parallel()
	rollcall := testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{bed, bed.Init(t, zone)}
		server := w.Serve(t)
		dsRecords := func() []string {
			text := strings.TrimSpace(string(saved.Read(t, filepath.Join(w.Dir, "delegation.zone"))))
			return strings.Split(text, "\n")[2:] // after NS and glue
		}
		first, oldKSK := w.signing(t)
		step := func(n int) {
			stop := keepAsking(t, w.resolver(t, testbed.Unbound, bothKeys))
			for _, args := range [][]string{{"child-keys"}, {"ksk", "--ds-published"}, {"visit-secret"}} {
				if out, err := exec.CommandContext(t.Context(), rollcall, append([]string{"replace"}, append(args, "--early", "--dir", w.Dir)...)...).CombinedOutput(); err != nil {
					t.Fatalf("step %d of %v: %v: %s", n, args, err, out)
				}
			}
			testenv.Eventually(t, func() error {
				// Each of two roles reads the secrets.
				if got := len(secretsRead.FindAllString(server.Output(), -1)); got < 2*n {
					return fmt.Errorf("%d readings of the secrets after step %d", got, n)
				}
				if serial, ksk := w.signing(t); serial != first+uint32(2*n) || (ksk == oldKSK) != (n == 1) {
					return fmt.Errorf("after step %d the serial is %d, and %d signs", n, serial, ksk)
				}
				return nil
			})
			stop()
		}

		early, late := issue(t, w.api()), issue(t, w.api())
		step(1)
		both := dsRecords()
		if len(both) != 2 {
			t.Fatalf("the parent is given %q", both)
		}
		w.Publish(t, both[1])
		step(2)
		if err := reportReady(t, w.api(), early); err != nil {
			t.Errorf("a visit from before the new secret signed got %v", err)
		}
		recent := issue(t, w.api())
		step(3)
		old, current := reportReady(t, w.api(), late), reportReady(t, w.api(), recent)
		if refusal, ok := errors.AsType[*beacon.StatusError](old); !ok || refusal.Status/100 != 4 || current != nil {
			t.Errorf("with the old secret gone, its visit got %v and the new one's %v", old, current)
		}

		check(t, validates(w.resolver(t, testbed.Unbound, bothKeys)))
		if left := dsRecords(); len(left) != 1 || left[0] != both[1] {
			t.Errorf("the parent is left with %q", left)
		}
	})
}
