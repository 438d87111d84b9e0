package trustanchor_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
)

// sighting is a keyset as the oracle knows it: letters, without cryptography.
type sighting struct {
	published, signers string
	inception          time.Time
	ttl                time.Duration
	records            []dns.RR
}

// oracle says what may be trusted at most. It has no states: it looks back
// over the validated keysets, by the words of RFC 5011 sections 2.1 and 2.2.
type oracle struct {
	revoked   map[rune]time.Time
	validated []validated
}

type validated struct {
	sighting
	at time.Time
	by string
}

// see is told what was trusted before the probe, and whether it succeeded.
func (o *oracle) see(t *testing.T, s sighting, now time.Time, trusted string, succeeded bool) {
	current := !now.Before(s.inception) && !now.After(s.inception.Add(60*day))
	var by string
	for _, k := range "ABCDE" {
		lower := k - 'A' + 'a'
		known := succeeded || strings.ContainsRune(trusted, k)
		if _, done := o.revoked[k]; !done && current && known && s.signedBy(lower) {
			o.revoked[k] = now
		}
		if _, done := o.revoked[k]; !done && current && strings.ContainsRune(trusted, k) && s.signedBy(k) {
			by += string(k)
		}
	}
	if succeeded {
		if by == "" {
			t.Fatalf("%s signed by %s was accepted while trusting %s", s.published, s.signers, trusted)
		}
		o.validated = append(o.validated, validated{s, now, by})
	}
}

func (s sighting) signedBy(k rune) bool {
	return strings.ContainsRune(s.published, k) && strings.ContainsRune(s.signers, k)
}

// earned reports whether the key has been in every validated keyset since one
// that is a hold-down old, and whose signers were not all revoked within it.
func (o *oracle) earned(k rune, now time.Time) bool {
	for i := len(o.validated) - 1; i >= 0 && strings.ContainsRune(o.validated[i].published, k); i-- {
		v := o.validated[i]
		end := v.at.Add(max(30*day, v.ttl))
		stands := func(by rune) bool { at, gone := o.revoked[by]; return !gone || !at.Before(end) }
		if !now.Before(end) && strings.ContainsFunc(v.by, stands) {
			return true
		}
	}
	return false
}

func (r *rig) trusted() (names string) {
	for _, name := range []byte("ABCDE") {
		if r.Trusts(zone, key(name).Tag()) || r.Trusts(zone, key(name-'A'+'a').Tag()) {
			names += string(name)
		}
	}
	return names
}

func (r *rig) randomSighting(random *rand.Rand) sighting {
	r.ttl = []time.Duration{time.Hour, 2 * day, 45 * day}[random.IntN(3)]
	s := sighting{inception: r.now, ttl: r.ttl}
	for _, k := range "ABCDE" {
		if random.IntN(25) == 0 {
			k += 'a' - 'A'
		}
		if random.IntN(8) > 0 {
			s.published += string(k)
		}
		if random.IntN(2) == 0 {
			s.signers += string(k)
		}
	}
	s.published += "Z"
	s.records = r.keyset(s.published, s.signers)
	return s
}

func TestNoKeyIsTrustedEarlyOrAgain(t *testing.T) {
	var added, revoked int
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 5011))
		r, o := newRig(t, key('A').DNSKEY, key('B').DS()), oracle{revoked: map[rune]time.Time{}}
		r.validity = 60 * day
		var past []sighting
		for range 40 {
			before := r.trusted()
			r.wait([]time.Duration{time.Hour, day, 10 * day, 10 * day, 29 * day, 40 * day, -day, -35 * day}[random.IntN(8)])
			var succeeded bool
			if event := random.IntN(8); event == 0 {
				r.restart()
			} else {
				past = append(past, r.randomSighting(random))
				s := past[len(past)-1]
				if event == 1 {
					s = past[random.IntN(len(past))]
				}
				succeeded = r.Observe(zone, s.records) == nil && r.trusted() != ""
				o.see(t, s, r.now, before, succeeded)
			}
			for _, k := range r.trusted() {
				if _, gone := o.revoked[k]; gone {
					t.Fatalf("seed %d: %c is trusted after its revocation\n%s", seed, k, &r.audit)
				}
				if !strings.ContainsRune(before, k) {
					if added++; !succeeded || !o.earned(k, r.now) {
						t.Fatalf("seed %d: %c is trusted early\n%s", seed, k, &r.audit)
					}
				}
			}
			for _, k := range before {
				if _, gone := o.revoked[k]; !gone && !strings.ContainsRune(r.trusted(), k) {
					t.Fatalf("seed %d: %c lost trust without a revocation\n%s", seed, k, &r.audit)
				}
			}
		}
		revoked += len(o.revoked)
	}
	if added < 50 || revoked < 50 {
		t.Errorf("only %d keys were added and %d revoked, which shows too little", added, revoked)
	}
}
