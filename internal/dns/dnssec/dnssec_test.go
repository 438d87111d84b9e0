package dnssec

import (
	"bytes"
	"encoding/base64"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

var epoch = time.Date(2026, 10, 11, 0, 0, 0, 0, time.UTC)

func seeded() *rand.ChaCha8 { return rand.NewChaCha8([32]byte{1}) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func mx(owner string, rdata ...string) (rrset []dns.RR) {
	for _, r := range rdata {
		rrset = append(rrset, must(dns.NewRR(owner+" 60 MX "+r)))
	}
	return rrset
}

func TestSignAndVerify(t *testing.T) {
	for _, algorithm := range Algorithms {
		t.Run(dns.AlgorithmToString[algorithm], func(t *testing.T) {
			key := must(Generate(seeded(), "Example", algorithm, KSK))
			rrset := mx("*.example.", "1 a.example.", "2 b.example.")
			sig := must(key.Sign(rrset, epoch, epoch.Add(time.Hour)))
			if again := must(key.Sign(rrset, epoch, epoch.Add(time.Hour))); again.Signature != sig.Signature {
				t.Error("signing twice gave two signatures")
			}
			sig.Hdr.Name = "x.y.example."
			expanded := mx("X.y.example.", "2 B.example.", "1 a.example.")
			if err := Verify(sig, key.DNSKEY, expanded); err != nil {
				t.Errorf("expanded, reordered and in another case: %v", err)
			}
			for name, err := range map[string]error{
				"a record less": Verify(sig, key.DNSKEY, expanded[:1]),
				"no records":    Verify(sig, key.DNSKEY, nil),
				"revoked key":   Verify(sig, key.Revoked().DNSKEY, expanded),
			} {
				if !errors.Is(err, ErrSignature) {
					t.Errorf("%s: got %v", name, err)
				}
			}
			outside := mx("badexample.", "1 a.example.")
			if Verify(must(key.Sign(outside, epoch, epoch)), key.DNSKEY, outside) == nil {
				t.Error("a key vouched for a name outside its zone")
			}
		})
	}
}

func TestGenerateFollowsItsSeed(t *testing.T) {
	for _, algorithm := range []uint8{dns.ECDSAP256SHA256, dns.ECDSAP384SHA384, dns.ED25519, dns.ED448} {
		first := must(Generate(seeded(), ".", algorithm, KSK))
		if again := must(Generate(seeded(), ".", algorithm, KSK)); again.DNSKEY.PublicKey != first.DNSKEY.PublicKey {
			t.Errorf("algorithm %d: one seed gave two keys", algorithm)
		}
		if other := must(Generate(seeded(), ".", algorithm, KSK, first)); other.Tag() == first.Tag() {
			t.Errorf("algorithm %d: a tag was used twice", algorithm)
		}
	}
}

func TestGenerateSkipsTagZero(t *testing.T) {
	// The flags are a term of the tag's sum, so some value of them makes it zero.
	record := *must(Generate(seeded(), ".", dns.ED25519, 0)).DNSKEY
	for record.Flags = -record.KeyTag() - 1; record.KeyTag() != 0; {
		record.Flags++
	}
	if key := must(Generate(seeded(), ".", dns.ED25519, record.Flags)); key.Tag() == 0 {
		t.Error("got a key with tag 0")
	}
}

func TestGenerateRefuses(t *testing.T) {
	if _, err := Generate(seeded(), ".", dns.DSA, KSK); !errors.Is(err, ErrAlgorithm) {
		t.Errorf("DSA: got %v", err)
	}
	if _, err := Generate(bytes.NewReader(make([]byte, 1<<16)), ".", dns.ECDSAP256SHA256, KSK); err == nil {
		t.Error("made a key from zeros")
	}
}

func TestCheckValidityAcrossTheWrap(t *testing.T) {
	wrap := time.Unix(1<<32, 0)
	sig := &dns.RRSIG{Inception: Serial(wrap.Add(-time.Hour)), Expiration: Serial(wrap.Add(time.Hour))}
	for offset, want := range map[time.Duration]error{
		-time.Hour - time.Second: ErrNotYetValid, -time.Hour: nil, 0: nil, time.Hour: nil, time.Hour + time.Second: ErrExpired,
	} {
		if got := CheckValidity(sig, wrap.Add(offset)); !errors.Is(got, want) {
			t.Errorf("at %v: got %v, want %v", offset, got, want)
		}
	}
}

func TestCompare(t *testing.T) {
	ordered := []string{
		".", "lab.", `\000.lab.`, `z.\000.lab.`, `\000\000.lab.`, `\001.lab.`, "*.lab.", "a.lab.", "Z.a.lab.",
		`a\000.lab.`, `a\.b.lab.`, "B.lab.", `\200.lab.`, `\255\255.`, "mal..formed.",
	}
	for i, a := range ordered {
		for _, b := range ordered[i+1:] {
			if Compare(a, b) >= 0 || Compare(b, a) <= 0 {
				t.Errorf("%s should come before %s", a, b)
			}
		}
	}
	if Compare(`\065.LAB`, "a.lab.") != 0 {
		t.Error("two spellings of one name differ")
	}
}

func TestOnlyALoneAsteriskIsAWildcard(t *testing.T) {
	for _, algorithm := range []uint8{dns.ECDSAP256SHA256, dns.ED448} {
		key := must(Generate(seeded(), "example", algorithm, ZSK))
		for owner, labels := range map[string]uint8{"*.example.": 1, "*a.example.": 2} {
			rrset := mx(owner, "1 a.example.")
			sig := must(key.Sign(rrset, epoch, epoch))
			if err := Verify(sig, key.DNSKEY, rrset); err != nil || sig.Labels != labels || sig.Hdr.Name != owner {
				t.Errorf("algorithm %d, %s: %v, %v", algorithm, owner, sig, err)
			}
		}
	}
}

func TestMLDSAGivesTheDraftsExample(t *testing.T) {
	text := string(must(os.ReadFile(testenv.Data(t, "mldsa", "vector.txt"))))
	_, text, _ = strings.Cut(text, "PrivateKey: ")
	seed, text, _ := strings.Cut(text, "\n")
	records := must(zonefile.Parse(text, ".", ""))
	public, ds, rrset, sig := records[0].(*dns.DNSKEY), records[1].(*dns.DS), records[2:3], records[3].(*dns.RRSIG)
	key := must(ParsePrivate(must(base64.StdEncoding.DecodeString(seed)), "example.com", MLDSA44, KSK))
	if !dns.IsDuplicate(key.DNSKEY, public) || !strings.EqualFold(key.DS().Digest, ds.Digest) {
		t.Errorf("the seed gives %s", key.DS())
	}
	if ours := must(key.Sign(rrset, Time(sig.Inception, epoch), Time(sig.Expiration, epoch))); ours.Signature != sig.Signature {
		t.Error("our signature is not the draft's")
	}
	if err := Verify(sig, public, rrset); err != nil {
		t.Error(err)
	}
	if Corrupt(sig) != nil || !errors.Is(Verify(sig, public, rrset), ErrSignature) {
		t.Error("a broken signature verifies")
	}
}
