package root

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

var (
	rootAddress = netip.MustParseAddr("192.0.2.1")
	labAddress  = netip.MustParseAddr("192.0.2.2")
	client      = netip.MustParseAddr("198.51.100.1")
)

type rig struct {
	*Root

	t   *testing.T
	now time.Time
}

// newRig returns a root that A signs, with B and, of another algorithm, C in reserve.
func newRig(t *testing.T) *rig {
	r := &rig{t: t, now: time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)}
	var err error
	r.Root, err = New(Config{Now: func() time.Time { return r.now }, RootAddress: rootAddress, LabAddress: labAddress})
	r.must(err)
	r.must(r.Generate("A", dns.ECDSAP256SHA256), r.Generate("B", dns.ECDSAP256SHA256), r.Generate("C", dns.ED25519), r.Sign("A"))
	return r
}

func (r *rig) must(errs ...error) {
	r.t.Helper()
	if err := errors.Join(errs...); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) ask(server netip.Addr, name string, qtype uint16) []dns.RR {
	return r.Answer(server, client, new(dns.Msg).SetQuestion(name, qtype).SetEdns0(dns.MaxMsgSize, true)).Answer
}

func (r *rig) keysetAt(server netip.Addr, name string) history.Keyset {
	r.t.Helper()
	keyset, err := history.NewKeyset(r.ask(server, name, dns.TypeDNSKEY))
	r.must(err)
	return keyset
}

// state names the published keys, with ! if revoked and * if a good signature is theirs.
func (r *rig) state() (state string) {
	keyset := r.keysetAt(rootAddress, ".")
	for _, key := range keyset.Keys {
		for _, name := range []string{"A", "B", "C"} {
			if r.Key(name).DNSKEY.PublicKey == key.PublicKey {
				state += name
			}
		}
		if key.Flags&dns.REVOKE != 0 {
			state += "!"
		}
		if slices.ContainsFunc(keyset.Sigs, func(sig *dns.RRSIG) bool {
			return dnssec.Verify(sig, key, keyset.Records(".")[:len(keyset.Keys)]) == nil && dnssec.CheckValidity(sig, r.now) == nil
		}) {
			state += "*"
		}
	}
	return state
}

func TestRollsLeaveAHistory(t *testing.T) {
	r := newRig(t)
	for _, step := range []struct {
		change func() error
		want   string
	}{
		{func() error { return r.Publish("B") }, "A*B"},
		{func() error { return r.Sign("B") }, "AB*"},
		{func() error { return r.Revoke("A") }, "A!*B*"},
		{func() error { return r.Remove("A") }, "B*"},
		{func() error { return r.Sign("B", "C") }, "B*C*"},
		{func() error { return r.Replace(Keyset{Signers: []string{"C"}, Flagged: []string{"B"}}) }, "C*B!"},
	} {
		r.now = r.now.AddDate(0, 1, 0)
		r.must(step.change())
		r.state()
		r.now = r.now.AddDate(0, 2, 0) // past the signatures just served
		if got := r.state(); got != step.want {
			t.Fatalf("the root has %s, want %s", got, step.want)
		}
	}
	if soa := r.ask(rootAddress, ".", dns.TypeSOA); len(soa) != 2 || soa[1].(*dns.RRSIG).Algorithm != dns.ED25519 {
		t.Errorf("the zone is not signed by the new algorithm alone: %v", soa)
	}

	newer := r.keysetAt(rootAddress, ".")
	for name := r.ask(rootAddress, ".", dns.TypeTALINK)[0].(*dns.TALINK).NextName; name != "."; {
		older := r.keysetAt(labAddress, name)
		_, err := older.Vouches(".", newer)
		r.must(err)
		newer, name = older, r.ask(labAddress, name, dns.TypeTALINK)[0].(*dns.TALINK).PreviousName
	}
	if len(newer.Keys) > 2 || newer.Keys[0].KeyTag() != r.Key("A").Tag() {
		t.Errorf("the history does not lead back to A: %v", newer)
	}
}

func TestUnknownAndRepeatedNamesAreRefused(t *testing.T) {
	r := newRig(t)
	if r.Sign("B", "D") == nil || r.Generate("A", dns.ED25519) == nil || r.state() != "A*" {
		t.Errorf("a mistake was accepted, and the root has %s", r.state())
	}
}

func TestSignalsAreCounted(t *testing.T) {
	r := newRig(t)
	for _, do := range []bool{true, true, false} {
		query := new(dns.Msg).SetQuestion("_Ta-9728-4F66.", dns.TypeNULL).SetEdns0(dns.MinMsgSize, do)
		query.IsEdns0().Option = []dns.EDNS0{
			&dns.EDNS0_DAU{AlgCode: []uint8{13, 8}},
			&dns.EDNS0_LOCAL{Code: keyTagOptionCode, Data: []byte{0x4f, 0x66}},
			&dns.EDNS0_LOCAL{Code: keyTagOptionCode, Data: []byte{1}},
		}
		r.Answer(rootAddress, client, query)
	}
	want := []Signal{
		{client, DAU, []uint16{8, 13}, 2},
		{client, KeyTagOption, []uint16{20326}, 2},
		{client, KeyTagQuery, []uint16{20326, 38696}, 3},
	}
	if diff := cmp.Diff(want, r.Signals(), cmpopts.EquateComparable(netip.Addr{})); diff != "" {
		t.Errorf("signals (-want +got):\n%s", diff)
	}
}

func FuzzTagsInName(f *testing.F) {
	f.Add("_ta-4f66-9728.")
	f.Add("_ta-4f66.lab.")
	f.Fuzz(func(t *testing.T, name string) {
		if tags := tagsInName(name); len(tags) > 0 && (len(name)-len("_ta"))/len("-0000") != len(tags) {
			t.Errorf("read %v from %q", tags, name)
		}
	})
}

func TestRSAKeysHaveTheRealRootsSizes(t *testing.T) {
	r := newRig(t)
	r.must(r.Generate("old", dns.RSASHA256), r.Generate("new", dns.RSASHA256))
	for want, keyset := range map[int]Keyset{
		1139: {Signers: []string{"new"}, Published: []string{"old"}},
		1425: {Signers: []string{"new"}, Revoked: []string{"old"}},
		1052: {Signers: []string{"new", "A"}}, // 1,116 with a ZSK of 2,048 bits
	} {
		r.must(r.Replace(keyset))
		if got, err := r.KeysSize(); got != want {
			t.Errorf("%+v takes %d bytes, want %d: %v", keyset, got, want, err)
		}
	}
}
