package trustanchor_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

const (
	day  = 24 * time.Hour
	zone = "example."
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// rig is a store on a virtual clock, and a zone whose keys are named by letters.
type rig struct {
	*trustanchor.Store
	t        testing.TB
	config   trustanchor.Config
	now      time.Time
	ttl      time.Duration
	validity time.Duration
	audit    bytes.Buffer
}

var keys = func() map[byte]dnssec.Key {
	random, keys := rand.NewChaCha8([32]byte{}), map[byte]dnssec.Key{}
	var others []dnssec.Key
	for name := byte('A'); name <= 'L'; name++ {
		keys[name] = must(dnssec.Generate(random, zone, dns.ED25519, dnssec.KSK, others...))
		others = append(others, keys[name])
	}
	keys['Z'] = must(dnssec.Generate(random, zone, dns.ED25519, dnssec.ZSK, others...))
	return keys
}()

// key returns a key by its letter, revoked if that is in lower case.
func key(name byte) dnssec.Key {
	if name >= 'a' {
		return keys[name-'a'+'A'].Revoked()
	}
	return keys[name]
}

func records(names string) (rrs []dns.RR) {
	for _, name := range []byte(names) {
		rrs = append(rrs, dns.Copy(key(name).DNSKEY))
	}
	return rrs
}

func anchors(rrs ...dns.RR) []trustanchor.Key { return must(trustanchor.FromRecords(rrs...)) }

func newRig(t testing.TB, rrs ...dns.RR) *rig {
	r := &rig{t: t, now: epoch, ttl: 2 * day, validity: 21 * day}
	r.config = trustanchor.Config{
		Keys: anchors(rrs...), Storage: new(trustanchor.Memory),
		Now: func() time.Time { return r.now }, Audit: slog.New(slog.NewTextHandler(&r.audit, nil)),
	}
	r.restart()
	return r
}

func (r *rig) restart() {
	r.t.Helper()
	var err error
	if r.Store, err = trustanchor.Open(r.config); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) wait(d time.Duration) { r.now = r.now.Add(d) }

func (r *rig) keyset(published, signers string, extra ...dns.RR) []dns.RR {
	rrset := append(records(published), extra...)
	for _, rr := range rrset {
		rr.Header().Ttl = uint32(r.ttl / time.Second)
	}
	set := slices.Clone(rrset)
	for _, name := range []byte(signers) {
		set = append(set, must(key(name).Sign(rrset, r.now, r.now.Add(r.validity))))
	}
	return set
}

// see makes a probe that must succeed and leave these states.
func (r *rig) see(published, signers, want string) {
	r.t.Helper()
	if err := r.Observe(zone, r.keyset(published, signers)); err != nil {
		r.t.Fatalf("%s signed by %s: %v", published, signers, err)
	}
	r.want(want)
}

// refuse makes a probe that must fail and leave these states.
func (r *rig) refuse(set []dns.RR, want string) {
	r.t.Helper()
	if r.Observe(zone, set) == nil {
		r.t.Fatal("the probe succeeded")
	}
	r.want(want)
}

func (r *rig) want(want string) {
	r.t.Helper()
	var states []string
	for _, k := range r.Keys(zone) {
		name := byte('?')
		for n, known := range keys {
			if known.Tag() == k.Tag {
				name = n
			}
		}
		states = append(states, fmt.Sprintf("%c:%v", name, k.State))
	}
	slices.Sort(states)
	if got := strings.Join(states, " "); got != want {
		r.t.Fatalf("after %v: got %s, want %s", r.now.Sub(epoch), got, want)
	}
}

func (r *rig) logged(text string) {
	r.t.Helper()
	if !strings.Contains(r.audit.String(), text) {
		r.t.Errorf("the audit log lacks %q:\n%s", text, &r.audit)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}
