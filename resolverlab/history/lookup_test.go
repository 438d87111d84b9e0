package history

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

const oneDay = 24 * time.Hour

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// listOf links keysets as they come, as a careless or lying provider might. Its
// first records are the TALINK of the provider and then those of the entries.
func listOf(provider string, sets ...Keyset) []dns.RR {
	name := func(i int) string {
		if i < 0 || i == len(sets) {
			return "."
		}
		return fmt.Sprintf("h%d.p.", i)
	}
	list := []dns.RR{linkAt(provider, name(0), name(len(sets)-1))}
	for i := range sets {
		list = append(list, linkAt(name(i), name(i-1), name(i+1)))
	}
	for i, set := range sets {
		list = append(list, set.Records(name(i))...)
	}
	return list
}

func linkAt(owner, previous, next string) dns.RR {
	return &dns.TALINK{Hdr: dns.RR_Header{Name: owner, Rrtype: dns.TypeTALINK}, PreviousName: previous, NextName: next}
}

func servedBy(sets ...Keyset) (served []Served) {
	for i, set := range sets {
		served = append(served, Served{Server: fmt.Sprint("ns", i), Records: set.Records(".")})
	}
	return served
}

func wantResult(t *testing.T, got Result, outcome Outcome, reason string, want ...uint16) {
	t.Helper()
	var tags []uint16
	for _, key := range got.Keys {
		tags = append(tags, key.KeyTag())
	}
	slices.Sort(tags)
	slices.Sort(want)
	if got.Outcome != outcome || !strings.Contains(got.Reason, reason) || !slices.Equal(tags, want) {
		t.Errorf("got %s %v %q, want %s %v %q, after %v", got.Outcome, tags, got.Reason, outcome, want, reason, got.Steps)
	}
}

func TestEachBranchOfTheLookup(t *testing.T) {
	// The second clock has the signatures straddle the end of 32-bit time.
	for _, start := range []time.Time{time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), time.Unix(1<<32, 0).Add(-25 * oneDay)} {
		t.Run(start.UTC().Format("2006"), func(t *testing.T) { testBranches(t, start) })
	}
}

func testBranches(t *testing.T, start time.Time) {
	type keys = []dnssec.Key
	random := rand.NewChaCha8([32]byte{})
	key := func(algorithm uint8, flags uint16) dnssec.Key {
		return must(dnssec.Generate(random, ".", algorithm, flags))
	}
	a, b, c, thief := key(dns.ED25519, dnssec.KSK), key(dns.ED25519, dnssec.KSK), key(dns.ED25519, dnssec.KSK), key(dns.ED25519, dnssec.KSK)
	zsk, unknown := key(dns.ED25519, dnssec.ZSK), key(dns.ECDSAP256SHA256, dnssec.KSK)
	set := func(day int, signers keys, others ...dnssec.Key) Keyset {
		return must(signKeyset(signers, others, start.AddDate(0, 0, day), start.AddDate(0, 0, day+10)))
	}
	h0, h1, h2, now := set(0, keys{a}), set(10, keys{a}, b), set(20, keys{b}, c), set(90, keys{c})
	list := func(sets ...Keyset) []dns.RR { return listOf("p.", sets...) }
	relinked := func(i int, link dns.RR) []dns.RR { return slices.Replace(list(h0, h1, h2), i, i+1, link) }
	serve, toC := servedBy, keys{c}
	holding := func(key dnssec.Key) func(*LookupConfig) {
		return func(c *LookupConfig) { c.Anchors = append(c.Anchors, must(trustanchor.FromRecords(key.DNSKEY))...) }
	}
	odd := func(algorithm uint8, octets ...byte) dnssec.Key {
		record := *a.DNSKEY
		record.Algorithm, record.PublicKey = algorithm, base64.StdEncoding.EncodeToString(octets)
		return dnssec.Key{DNSKEY: &record}
	}
	var crowd keys
	for i := range 200 {
		crowd = append(crowd, odd(dns.ED25519, byte(i)))
	}

	for _, tc := range []struct {
		name    string
		served  []Served
		list    []dns.RR
		change  func(*LookupConfig)
		outcome Outcome
		reason  string
		keys    keys
	}{
		{"in sync", serve(set(90, keys{a}, b)), nil, nil, Current, "", keys{a}},
		{"two rolls", serve(now), list(h0, h1, h2), nil, Updated, "", toC},
		{"the list ends with the present keyset", serve(now), list(h0, h1, h2, now), nil, Updated, "", toC},
		{"an expired keyset is replayed", serve(h2), list(h0, h1), nil, Failed, "expired", nil},
		{"an expired keyset of the anchor", serve(h0), list(h0), nil, Failed, "expired", nil},
		{"a keyset older than the list", serve(set(90, keys{b})), list(h1, set(91, keys{b}, c)), nil, Failed, "out of order", nil},

		{"the old server signs the new", serve(set(89, keys{b}, c), now), list(h1, h2), nil, Updated, "", toC},
		{"servers sign each other", serve(set(90, toC), set(89, toC, b)), list(h1, h2), nil, Updated, "", toC},
		{"servers sign each other, in the other order", serve(set(89, toC), set(90, toC, b)), list(h1, h2), nil, Updated, "", keys{b, c}},
		{"servers are unrelated", serve(now, set(90, keys{thief})), list(h1, h2), nil, Failed, "secure change", nil},
		{"a server is silent", append(serve(now), Served{Err: os.ErrDeadlineExceeded}), list(h1, h2), nil, Updated, "", toC},
		{"all are silent", []Served{{Err: os.ErrDeadlineExceeded}}, nil, nil, Failed, "timeout", nil},

		{"no history", serve(now), nil, nil, Failed, "p.: it has no TALINK", nil},
		{"an empty list", serve(now), list(), nil, Failed, "empty", nil},
		{"the second provider", serve(now), list(h1, h2), func(c *LookupConfig) { c.Providers = []string{"q", "P"} }, Updated, "", toC},
		{"the second list at the apex", serve(now), append([]dns.RR{linkAt(".", "x.", "y.")}, listOf(".", h1, h2)...), func(c *LookupConfig) { c.Providers = nil }, Updated, "", toC},

		{"a link is missing", serve(now), list(h0, h2), nil, Failed, "h0.p.: it does not vouch for the keyset of h1.p.", nil},
		{"pruned past the anchor", serve(now), list(h2), nil, Failed, "no anchor has signed", nil},
		{"only a ZSK signs", serve(now), list(set(10, keys{a}, zsk), set(20, keys{zsk}, c)), nil, Failed, "does not vouch", nil},
		{"midpoints are equal", serve(now), list(set(20, keys{a}, b), h2), nil, Failed, "out of order", nil},
		{"midpoints are reversed", serve(now), list(h1, set(21, keys{b}), h2), nil, Failed, "out of order", nil},
		{"a wrong forward link", serve(now), relinked(2, linkAt("h1.p.", "h0.p.", "h0.p.")), nil, Failed, "next entry", nil},
		{"an early end", serve(now), relinked(3, linkAt("h2.p.", ".", ".")), nil, Failed, "said to start at h0.p.", nil},
		{"a wrong start", serve(now), relinked(0, linkAt("p.", "h2.p.", "h2.p.")), nil, Failed, "goes back", nil},
		{"a loop", serve(now), relinked(3, linkAt("h2.p.", "h2.p.", ".")), nil, Failed, "loops", nil},
		{"a fork", serve(now), append(list(h1, h2), linkAt("h1.p.", "x.", ".")), nil, Failed, "2 TALINK", nil},
		{"an endless list", serve(now), nil, func(c *LookupConfig) { c.Source = endless{c.Source, set(0, keys{unknown})} }, Failed, "limit of 1000", nil},

		{"the revoked anchor carries the walk", serve(set(90, keys{b, a.Revoked()})), list(h0), nil, Updated, "", keys{b}},
		{"a revoked key comes back", serve(set(90, keys{b}, a)), list(h1, set(20, keys{b, a.Revoked()})), nil, Updated, "", keys{b}},
		{"a revoked key brings in another", serve(set(90, keys{thief, b.Revoked()})), list(h1, set(20, keys{c, b.Revoked()})), nil, Failed, "does not vouch", nil},
		{"a key that came back brings in another", serve(set(90, keys{thief, b})), list(h1, set(20, keys{c, b.Revoked()}), set(30, toC, b)), nil, Failed, "revoked before", nil},
		{"the anchor revokes itself", serve(set(90, keys{a.Revoked()})), nil, nil, Deleted, "revoked", nil},
		{"the present keyset is revoked", serve(set(90, keys{b.Revoked()})), list(h1), nil, Deleted, "revoked", nil},
		{"an entry is revoked", serve(now), list(h1, set(20, keys{b.Revoked()})), nil, Deleted, "revoked in h1.p.", nil},
		{"a forged revocation", serve(now), list(h1, set(20, keys{thief.Revoked()})), nil, Failed, "does not vouch", nil},
		{"a revocation lacks a signature", serve(now), list(h1, set(20, keys{b.Revoked()}, c.Revoked())), nil, Failed, "revoked", nil},

		{"unknown algorithms", serve(set(90, keys{unknown})), list(h1, signedFrom(set(20, keys{b}, unknown), set(30, keys{unknown}), b), set(40, keys{unknown})), nil, Deleted, "unknown algorithms", nil},
		{"unknown algorithms that nothing signs", serve(now), list(h1, set(30, keys{unknown})), nil, Failed, "does not vouch", nil},
		{"an unknown key beside a known one", serve(set(90, toC, unknown)), list(h1, h2), nil, Updated, "", toC},

		{"an anchor that is young enough", serve(now), list(h1, h2), func(c *LookupConfig) { c.MaxKeyAge = 80 * oneDay }, Updated, "", toC},
		{"an anchor that is too old", serve(now), list(h1, h2), func(c *LookupConfig) { c.MaxKeyAge = 79 * oneDay }, Failed, "too old", nil},
		{"an old anchor signs with a fresh date", serve(now), list(set(80, keys{a}, c)), func(c *LookupConfig) { c.MaxKeyAge, c.Anchors[0].Since = 79*oneDay, start }, Failed, "too old", nil},
		{"a key held as revoked brings in another", serve(set(90, keys{thief, b})), list(h1), holding(b.Revoked()), Failed, "does not vouch", nil},
		{"a key held as revoked signs beside a good one", serve(set(90, keys{c, b.Revoked()})), list(set(10, keys{a}, b, c)), holding(b.Revoked()), Updated, "", toC},
		{"one of two anchors revokes itself", serve(set(90, keys{a.Revoked()})), nil, holding(b), Failed, "no TALINK", nil},
		{"both anchors revoke themselves", serve(set(90, keys{a.Revoked(), b.Revoked()})), nil, holding(b), Deleted, "revoked", nil},
		{"a crowd of keys", serve(now), list(h1, set(20, keys{b}, append(crowd, c)...)), nil, Failed, "more than 100", nil},
		{"a key of two octets", serve(set(90, toC, odd(dns.RSAMD5, 1, 2))), list(h1, h2), nil, Updated, "", toC},
		{"a key too long for a DS", serve(signedFrom(now, Keyset{Keys: []*dns.DNSKEY{odd(dns.ED25519, make([]byte, 5000)...).DNSKEY, c.DNSKEY}}, c)), list(h1, h2), nil, Updated, "", toC},
		{"a pending anchor", serve(now), list(h1, h2), func(c *LookupConfig) { c.Anchors[0].State = trustanchor.AddPend }, Failed, "no trust anchor", nil},
	} {
		for _, anchor := range []dns.RR{a.DNSKEY, a.DS()} {
			t.Run(tc.name+"/"+dns.Type(anchor.Header().Rrtype).String(), func(t *testing.T) {
				cfg := LookupConfig{
					Zone: ".", Anchors: must(trustanchor.FromRecords(anchor)), Source: Saved{tc.served, tc.list}, Providers: []string{"p."},
					Algorithms: []uint8{dns.ED25519}, Now: func() time.Time { return start.Add(95 * oneDay) },
				}
				if tc.change != nil {
					tc.change(&cfg)
				}
				var tags []uint16
				for _, key := range tc.keys {
					tags = append(tags, key.Tag())
				}
				wantResult(t, Lookup(t.Context(), cfg), tc.outcome, tc.reason, tags...)
			})
		}
	}
}

// signedFrom adds to a keyset the signature of a key that is not in it, with the dates of another.
func signedFrom(dates, set Keyset, key dnssec.Key) Keyset {
	from, to := time.Unix(int64(dates.Sigs[0].Inception), 0), time.Unix(int64(dates.Sigs[0].Expiration), 0)
	set.Sigs = append(set.Sigs, must(key.Sign(Keyset{Keys: set.Keys}.Records("."), from, to)))
	return set
}

// endless makes up one entry after another.
type endless struct {
	Source
	set Keyset
}

func (e endless) Query(_ context.Context, name string, _ uint16) ([]dns.RR, error) {
	if name == "p." {
		return []dns.RR{linkAt(name, "first.", "1.")}, nil
	}
	var n int
	_, err := fmt.Sscanf(name, "%d.", &n)
	return append(e.set.Records(name), linkAt(name, fmt.Sprintf("%d.", n+1), strings.TrimPrefix(fmt.Sprintf("%d.", n-1), "0"))), err
}

func savedRecords(t *testing.T, elem ...string) []dns.RR {
	return must(signedzone.Parse(".", string(must(os.ReadFile(testenv.Data(t, elem...))))))
}

func TestTheRealRootFromItsFirstKey(t *testing.T) {
	on := func(day string) Keyset { return must(NewKeyset(savedRecords(t, "root-keysets", day+".zone"))) }
	var all []Keyset
	for _, path := range must(filepath.Glob(filepath.Join(testenv.Data(t, "root-keysets"), "*.zone"))) {
		all = append(all, on(strings.TrimSuffix(filepath.Base(path), ".zone")))
	}
	walk := func(list []dns.RR) Result {
		return Lookup(t.Context(), LookupConfig{
			Zone: ".", Anchors: must(trustanchor.FromRecords(rootkeys.KSKs()[0].DS())), Providers: []string{"p."},
			Source: Saved{servedBy(on("2026-10-31")), list}, Now: func() time.Time { return time.Date(2026, 11, 5, 0, 0, 0, 0, time.UTC) },
		})
	}
	first, second, third := on("2010-07-11"), on("2017-07-11"), on("2025-01-11")
	altered := Keyset{Keys: third.Keys[1:], Sigs: third.Sigs}
	wantResult(t, walk(listOf("p.", all...)), Updated, "", 20326, 38696)
	wantResult(t, walk(must(Build(".", "p.", all))), Updated, "", 20326, 38696)
	wantResult(t, walk(listOf("p.", first, second, third)), Updated, "", 20326, 38696)
	wantResult(t, walk(listOf("p.", first, third)), Failed, "h0.p.: it does not vouch")
	wantResult(t, walk(listOf("p.", first, second)), Failed, "h1.p.: it does not vouch")
	wantResult(t, walk(listOf("p.", first, second, altered)), Failed, "does not verify")
	wantResult(t, walk(listOf("p.", first, third, second)), Failed, "does not vouch")
	wantResult(t, walk(listOf("p.", second, third, on("2023-05-11"), on("2026-01-01"))), Failed, "out of order")
}

func TestTALINKsOfOtherPrograms(t *testing.T) {
	var wire []dns.RR
	for _, row := range strings.Split(strings.TrimSpace(string(must(os.ReadFile(testenv.Data(t, "talink", "unbound", "wire.tsv"))))), "\n")[1:] {
		var octets []byte
		_, scanErr := fmt.Sscanf(row, "%x", &octets)
		rr, _, err := dns.UnpackRR(octets, 0)
		if err := errors.Join(scanErr, err); err != nil {
			t.Fatal(err)
		}
		wire = append(wire, rr)
	}
	const sidn = "type58.types-signed.wb.sidnlabs.nl."
	for _, tc := range []struct {
		records []dns.RR
		name    string
		want    talink
	}{
		{savedRecords(t, "talink", "bind", "text.zone"), "talink0.example.", talink{".", "talink1.example."}},
		{savedRecords(t, "talink", "bind", "generic.zone"), "talink1.example.", talink{"talink0.example.", "talink2.example."}},
		{savedRecords(t, "talink", "unbound", "signed.zone"), sidn, talink{"h0.example.com.", "h1.example.com."}},
		{wire, sidn, talink{"h0.example.com.", "h1.example.com."}},
	} {
		l := lookup{cfg: LookupConfig{Source: Saved{History: tc.records}}}
		if got, err := l.talinks(t.Context(), tc.name); !slices.Equal(got, []talink{tc.want}) {
			t.Errorf("%s: got %v, %v", tc.name, got, err)
		}
	}
}
