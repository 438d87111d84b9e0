package authserver

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/forwarder"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

// ordinaryZone has 40 characters, up to which the manual promises that no test needs TCP.
const ordinaryZone = "rollcall.measurements.university.example."

func (f *fixture) overTCP(name string, qtype uint16) *dns.Msg {
	f.t.Helper()
	return f.send(pack(f.t, query(name, qtype)), client, event.TCP)
}

// validate checks an answer from one server with DNSKEY sets from a second and DS
// sets from a third, as a cache may mix them. It is as strict as RFC 4035 section
// 2.2: each algorithm of a DNSKEY set, and of a DS set, must sign.
func validate(data, keys, ds *fixture, name string, qtype uint16) error {
	if qtype == dns.TypeDNSKEY {
		keys = data // the set and its signatures travel together
	}
	reply := data.overTCP(name, qtype)
	records := slices.Concat(reply.Answer, reply.Ns)
	if len(records) == 0 {
		return fmt.Errorf("%s has no records", name)
	}
	for _, rr := range records {
		h := rr.Header()
		if h.Rrtype == dns.TypeRRSIG {
			continue
		}
		set := slices.DeleteFunc(slices.Clone(records), func(rr dns.RR) bool { return rr.Header().Rrtype != h.Rrtype || rr.Header().Name != h.Name })
		sigs := slices.DeleteFunc(dnsclient.RecordsOf[*dns.RRSIG](records), func(s *dns.RRSIG) bool { return s.TypeCovered != h.Rrtype || s.Hdr.Name != h.Name })
		if len(sigs) == 0 {
			return fmt.Errorf("%s is not signed", rr)
		}
		zoneKeys, err := trustedKeys(keys, ds, sigs[0].SignerName)
		if err == nil {
			err = signedByEach(zoneKeys, set, sigs)
		}
		if err != nil {
			return fmt.Errorf("%s %s: %w", h.Name, dns.Type(h.Rrtype), err)
		}
	}
	return nil
}

func trustedKeys(keys, ds *fixture, zone string) ([]*dns.DNSKEY, error) {
	delegation := ds.cfg.Keys.DS()
	if zone != ds.cfg.Zone {
		delegation = dnsclient.RecordsOf[*dns.DS](ds.overTCP(zone, dns.TypeDS).Answer)
	}
	answer := keys.overTCP(zone, dns.TypeDNSKEY).Answer
	set := dnsclient.RecordsOf[*dns.DNSKEY](answer)
	entries := slices.DeleteFunc(slices.Clone(set), func(key *dns.DNSKEY) bool {
		return !slices.ContainsFunc(delegation, func(d *dns.DS) bool { return strings.EqualFold(key.ToDS(d.DigestType).Digest, d.Digest) })
	})
	if len(entries) == 0 {
		return nil, errors.New("no DS leads to " + zone)
	}
	return set, signedByEach(entries, answer[:len(set)], dnsclient.RecordsOf[*dns.RRSIG](answer))
}

func signedByEach(keys []*dns.DNSKEY, set []dns.RR, sigs []*dns.RRSIG) error {
	signs := map[uint8]bool{}
	for _, key := range keys {
		signs[key.Algorithm] = signs[key.Algorithm] || slices.ContainsFunc(sigs, func(sig *dns.RRSIG) bool { return dnssec.Verify(sig, key, set) == nil })
	}
	for algorithm, ok := range signs {
		if !ok {
			return fmt.Errorf("no key of algorithm %d signs", algorithm)
		}
	}
	return nil
}

// ordinaryQueries are those that a resolver sends for a visit, and for the names for dig.
func ordinaryQueries(f *fixture) (queries []dns.Question) {
	zone := f.cfg.Zone
	id, _ := f.sampledVisit()
	add := func(name string, types ...uint16) {
		for _, qtype := range types {
			queries = append(queries, dns.Question{Name: dns.Fqdn(name), Qtype: qtype})
		}
	}
	add(zone, dns.TypeDNSKEY, dns.TypeA, dns.TypeHTTPS, dns.TypeNS)
	add("control."+zone, dns.TypeA)
	add("root-key-sentinel-is-ta-20326."+zone, dns.TypeA)
	for _, label := range []string{"v", "f", "alg8", "large"} {
		add(label+"."+zone, dns.TypeDS, dns.TypeNS, dns.TypeA)
	}
	for _, test := range []measure.Test{measure.NotWatch, measure.Forwarder, measure.RSANotWatch} {
		add(id.Host(test, zone), dns.TypeA, dns.TypeHTTPS)
	}
	add(forwarder.NamesOf(id, zone).Alias, dns.TypeDS)
	add(forwarder.NamesOf(id, zone).HostZone, dns.TypeDS)
	for _, test := range []algotest.Test{algotest.Ed25519, algotest.LargeKeys, algotest.DualSigned, algotest.RSA1536} {
		add(test.Valid().Host(id, zone), dns.TypeA)
	}
	add("v.dualnx."+zone, dns.TypeDS)
	return queries
}

// A cache may hold records of one step beside those of the next, and so may two nodes.
func TestEachStepOfAReplacementValidatesWithItsNeighboursOverUDP(t *testing.T) {
	t.Parallel()
	for name, plan := range map[string][]string{
		"ECDSA apex": {"zsk", "ksk", zonekeys.ChildKeys},
		"RSA apex":   {zonekeys.Algorithm, "zsk", "ksk", zonekeys.ChildKeys},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := saved.ZoneKeys(t, ordinaryZone)
			before := newFixture(t, keysFrom(t, dir, ordinaryZone))
			for _, what := range plan {
				first := before
				for step := 1; ; step++ {
					must(t, zonekeys.AdvanceRoll(dir, ordinaryZone, what, before.now()))
					after := newFixture(t, keysFrom(t, dir, ordinaryZone))
					if err := errors.Join(mixes(before, after), needsNoTCP(after)); err != nil {
						t.Fatalf("step %d of %s: %v", step, what, err)
					}
					before = after
					if left, _ := after.cfg.Keys.RollStep(what); left == 0 {
						break
					}
				}
				if mixes(first, before) == nil {
					t.Errorf("the old keys still serve after replacing the %s", what)
				}
			}
		})
	}
}

func mixes(a, b *fixture) error {
	for _, q := range ordinaryQueries(b) {
		for _, from := range [][3]*fixture{{b, b, b}, {a, b, b}, {b, a, b}, {b, b, a}, {b, a, a}, {a, b, a}, {a, a, b}} {
			if err := validate(from[0], from[1], from[2], q.Name, q.Qtype); err != nil {
				return err
			}
		}
	}
	return nil
}

func needsNoTCP(f *fixture) error {
	queries := ordinaryQueries(f)
	for _, label := range []string{"v", "alg8", "rsa1536"} {
		queries = append(queries, dns.Question{Name: label + "." + f.cfg.Zone, Qtype: dns.TypeDNSKEY})
	}
	for _, q := range queries {
		if f.ask(query(strings.ToUpper(q.Name), q.Qtype, cookieOption("0102030405060708"))).Truncated {
			return fmt.Errorf("%s %s needs TCP", q.Name, dns.Type(q.Qtype))
		}
	}
	return nil
}

// The manual gives these lengths.
func TestTheLargestOtherAnswersFitUnderOrdinaryNames(t *testing.T) {
	for zone, queries := range map[string]map[string]uint16{
		ordinaryZone: {
			"dual.": dns.TypeDNSKEY, "dualnx.": dns.TypeDNSKEY, "x.dualnx.": dns.TypeDS,
			strings.Repeat("a", visit.LabelLen) + ".x.dual.": dns.TypeHTTPS,
		},
		"rollcall.uni-city.example.": {"root-key-sentinel-not-ta-20326.": dns.TypeHTTPS},
	} {
		dir := keysDir(t)
		path := filepath.Join(dir, zonekeys.File)
		saved.Put(t, dir, zonekeys.File, bytes.Replace(saved.Read(t, path), []byte(origin), []byte(zone), 1))
		f := newFixture(t, keysFrom(t, dir, zone))
		for name, qtype := range queries {
			m := query(name+zone, qtype, cookieOption("0102030405060708"))
			if size := len(f.Respond(pack(t, m), client, event.TCP)); size > maxUDPSize {
				t.Errorf("%s %s has %d bytes", name+zone, dns.Type(qtype), size)
			}
		}
	}
}
