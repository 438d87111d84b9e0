package fleet

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newProbe() Probe {
	public, _, _ := ed25519.GenerateKey(nil)
	return Probe{PublicKey: public}
}

func invite(t *testing.T, r *Registry, uses int) string {
	t.Helper()
	_, token, err := r.Invite(t.Context(), time.Hour, uses, "")
	check(t, err)
	return token
}

func TestACrowdCannotOverdrawAnInvitation(t *testing.T) {
	b := bustest.New(t)
	r := New(Config{Bus: b})
	token := invite(t, r, 5)
	var joined atomic.Int32
	var crowd sync.WaitGroup
	for range 20 {
		crowd.Go(func() {
			if _, _, err := New(Config{Bus: b}).Join(t.Context(), token, newProbe()); err == nil {
				joined.Add(1)
			} else if !errors.Is(err, ErrUsedToken) {
				t.Error(err)
			}
		})
	}
	crowd.Wait()
	members, err := r.Members(t.Context())
	check(t, err)
	if joined.Load() != 5 || len(members) != 5 || members[0].State != Offline {
		t.Errorf("%d joined, and the list is %v", joined.Load(), members)
	}
}

func TestAJoinCanBeRepeatedButNotTakenOver(t *testing.T) {
	r := New(Config{Bus: bustest.New(t)})
	token, p := invite(t, r, 1), newProbe()
	_, lost, err := r.Join(t.Context(), token, p)
	check(t, err)
	p, link, err := r.Join(t.Context(), token, p)
	check(t, err)
	if _, _, err := r.Join(t.Context(), invite(t, r, 1), p); !errors.Is(err, ErrKeyTaken) {
		t.Errorf("joining by another invitation: %v", err)
	}
	_, err = r.ByLink(t.Context(), p.ID, link)
	check(t, err)
	if _, err := r.ByLink(t.Context(), p.ID, lost); !errors.Is(err, ErrNoSuchProbe) {
		t.Errorf("the replaced link: %v", err)
	}
	check(t, r.Revoke(t.Context(), p.ID))
	if _, _, err := r.Join(t.Context(), token, p); !errors.Is(err, ErrRevoked) {
		t.Errorf("joining after being revoked: %v", err)
	}
}

func TestRecordsHoldNoSecretAndNewerOnesAreRefused(t *testing.T) {
	r := New(Config{Bus: bustest.New(t)})
	token := invite(t, r, 1)
	p, link, err := r.Join(t.Context(), token, newProbe())
	check(t, err)
	bucket := *r.opened.Load()
	for key, secret := range map[string]string{invitationPrefix + p.Invitation: token, probePrefix + p.ID: link} {
		entry, err := bucket.Get(t.Context(), key)
		check(t, err)
		if bytes.Contains(entry.Value(), []byte(secret)) {
			t.Errorf("%s holds its secret: %s", key, entry.Value())
		}
	}
	_, err = bucket.PutString(t.Context(), probePrefix+p.ID, `{"format":2,"record":[]}`)
	check(t, err)
	_, listErr := r.Probes(t.Context())
	for _, err := range []error{listErr, r.Revoke(t.Context(), p.ID)} {
		if err == nil || !strings.Contains(err.Error(), "upgrade Rollcall") {
			t.Errorf("got %v for a newer record", err)
		}
	}
}
