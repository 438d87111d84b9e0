package history_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// trackedZone is a zone whose keys a test sets, a day at a time.
type trackedZone struct {
	t       testing.TB
	now     time.Time
	served  history.Keyset
	storage trustanchor.Storage
	keep    int
}

func newTrackedZone(t testing.TB) *trackedZone {
	// Signature times wrap on 2106-02-07, in the middle of each test.
	return &trackedZone{t: t, now: time.Date(2106, 1, 28, 0, 0, 0, 0, time.UTC), storage: new(trustanchor.Memory)}
}

func (z *trackedZone) check(err error) {
	z.t.Helper()
	if err != nil {
		z.t.Fatal(err)
	}
}

func (z *trackedZone) key(flags uint16, others ...dnssec.Key) dnssec.Key {
	key, err := dnssec.Generate(rand.Reader, "lab.", dns.ED25519, flags, others...)
	z.check(err)
	return key
}

// sign publishes keys, of which the first few sign.
func (z *trackedZone) sign(signers int, keys ...dnssec.Key) history.Keyset {
	z.now, z.served = z.now.AddDate(0, 0, 1), history.Keyset{}
	for _, key := range keys {
		z.served.Keys = append(z.served.Keys, key.DNSKEY)
	}
	rrset := z.served.Records("lab.")
	for _, key := range keys[:signers] {
		sig, err := key.Sign(rrset, z.now, z.now.AddDate(0, 0, 14))
		z.check(err)
		z.served.Sigs = append(z.served.Sigs, sig)
	}
	return z.served
}

// tracker is a new one each time, as after a restart.
func (z *trackedZone) tracker() *history.Tracker {
	tracker, err := history.NewTracker(history.TrackerConfig{
		Zone: "Lab", Storage: z.storage, Keep: z.keep, Now: func() time.Time { return z.now },
		Fetch: func(context.Context) (history.Keyset, error) { return z.served, nil },
	})
	z.check(err)
	return tracker
}

func (z *trackedZone) finds(want history.Change) {
	z.t.Helper()
	if got, err := z.tracker().Poll(context.Background()); err != nil || !reflect.DeepEqual(got, want) {
		z.t.Fatalf("got %+v, %v; want %+v", got, err, want)
	}
}

func (z *trackedZone) refuses(cause string) {
	z.t.Helper()
	before, _ := z.storage.Load()
	if _, err := z.tracker().Poll(context.Background()); err == nil || !strings.Contains(err.Error(), cause) {
		z.t.Errorf("got %v, want an error naming %q", err, cause)
	}
	if after, _ := z.storage.Load(); !bytes.Equal(before, after) {
		z.t.Error("a failed poll changed the state")
	}
}

func (z *trackedZone) links(want ...string) {
	z.t.Helper()
	records, err := z.tracker().Records("p")
	z.check(err)
	var got []string
	for _, rr := range records {
		if link, ok := rr.(*dns.TALINK); ok {
			got = append(got, link.Hdr.Name+" "+link.PreviousName+" "+link.NextName)
		}
	}
	if !reflect.DeepEqual(got, want) {
		z.t.Errorf("got links %q, want %q", got, want)
	}
}

func TestTrackerFollowsARoll(t *testing.T) {
	z := newTrackedZone(t)
	old := z.key(dnssec.KSK)
	next := z.key(dnssec.KSK, old)
	a, b := []uint16{old.Tag()}, []uint16{next.Tag()}
	z.links()
	z.sign(1, old)
	z.finds(history.Change{Appended: true, Signers: a})
	z.sign(1, old, z.key(dnssec.ZSK))
	z.finds(history.Change{Signers: a})
	lagging := z.sign(1, old, next)
	z.finds(history.Change{Appended: true, Added: b, Signers: a})
	z.sign(1, next, old)
	z.finds(history.Change{Retired: a, Signers: b})
	z.served = lagging
	z.finds(history.Change{Signers: a})
	z.sign(2, next, old.Revoked())
	z.finds(history.Change{Appended: true, Revoked: a, Signers: b})
	z.sign(1, next)
	z.finds(history.Change{Appended: true, Removed: a, Signers: b})
	z.links("p. h0.p. h3.p.", "h0.p. . h1.p.", "h1.p. h0.p. h2.p.", "h2.p. h1.p. h3.p.", "h3.p. h2.p. .")

	z.keep = 2
	z.finds(history.Change{Signers: b})
	z.links("p. h2.p. h3.p.", "h2.p. . h3.p.", "h3.p. h2.p. .")
	z.check(z.tracker().Seed([]history.Keyset{lagging}))
	z.links("p. h2.p. h3.p.", "h2.p. . h3.p.", "h3.p. h2.p. .")
}

func TestTrackerRefusesWhatNoWalkWouldAccept(t *testing.T) {
	z := newTrackedZone(t)
	ksk, zsk, stranger := z.key(dnssec.KSK), z.key(dnssec.ZSK), z.key(dnssec.KSK)
	z.sign(0, ksk)
	z.refuses("not signed by a SEP key")
	earlier := z.sign(1, ksk, stranger)
	z.check(z.tracker().Seed([]history.Keyset{z.sign(1, ksk, zsk)}))
	z.served = earlier
	z.refuses("not signed later")
	z.sign(1, stranger, ksk)
	z.refuses("nothing vouches")
	z.sign(1, zsk, ksk, stranger)
	z.refuses("nothing vouches")
	z.sign(1, ksk, stranger)
	z.now = z.now.Add(-time.Hour)
	z.refuses("not valid yet")
}

type fullDisk struct{ trustanchor.Storage }

func (fullDisk) Save([]byte) error { return errors.New("no space left") }

func TestTrackerKeepsStateThatItCannotUse(t *testing.T) {
	z := newTrackedZone(t)
	ksk := z.key(dnssec.KSK)
	z.check(z.tracker().Seed([]history.Keyset{z.sign(1, ksk)}))
	good, _ := z.storage.Load()
	for cause, edit := range map[string][2]string{
		"upgrade Rollcall": {`"version": 1`, `"version": 2`},
		`zone "other."`:    {`"zone": "lab."`, `"zone": "other."`},
		"it is damaged":    {"}", ""},
		"h0 is damaged":    {"257 3", "256 3"},
	} {
		z.check(z.storage.Save(bytes.Replace(good, []byte(edit[0]), []byte(edit[1]), 1)))
		z.refuses(cause)
	}
	z.check(z.storage.Save(good))
	z.storage = fullDisk{z.storage}
	z.finds(history.Change{Signers: []uint16{ksk.Tag()}})
	z.sign(1, ksk, z.key(dnssec.KSK))
	z.refuses("no space left")
}

func FuzzTrackerState(f *testing.F) {
	z := newTrackedZone(f)
	ksk := z.key(dnssec.KSK)
	z.check(z.tracker().Seed([]history.Keyset{z.sign(1, ksk), z.sign(1, ksk, z.key(dnssec.KSK))}))
	good, _ := z.storage.Load()
	f.Add(good)
	f.Fuzz(func(t *testing.T, data []byte) {
		z := newTrackedZone(t)
		z.check(z.storage.Save(data))
		if records, err := z.tracker().Records("p"); err == nil && len(data) > 0 && len(records) < 4 {
			t.Errorf("accepted a state that gives only %v", records)
		}
	})
}
