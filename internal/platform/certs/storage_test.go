package certs

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func sharedBucket(t *testing.T) (open openBucket, kv jetstream.KeyValue) {
	t.Helper()
	open = bustest.New(t).Bucket
	testenv.Eventually(t, func() (err error) {
		kv, err = newStorage(open, lockLease).bucket(t.Context())
		return err
	})
	return open, kv
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestStorageActsLikeFiles(t *testing.T) {
	open, kv := sharedBucket(t)
	s, ctx := newStorage(open, lockLease), t.Context()
	for _, key := range []string{"acme/a@b.example/key", "acme/a@b.example/json", "acme/other", "acme2/x"} {
		succeed(t, s.Store(ctx, key, []byte(key)))
	}
	if got, err := s.List(ctx, "acme", false); !slices.Equal(got, []string{"acme/a@b.example", "acme/other"}) {
		t.Errorf("listed %q, %v", got, err)
	}
	succeed(t, s.Delete(ctx, "acme"))
	if _, err := s.Load(ctx, "acme/other"); !errors.Is(err, fs.ErrNotExist) || s.Exists(ctx, "acme") {
		t.Errorf("a deleted folder is still there: %v", err)
	}
	if got, err := s.Load(ctx, "acme2/x"); string(got) != "acme2/x" {
		t.Errorf("its neighbour holds %q, %v", got, err)
	}
	_, err := kv.Put(ctx, encode(filePrefix, "new"), []byte{storageVersion + 1})
	succeed(t, err)
	if _, err := s.Load(ctx, "new"); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a newer format gave %v", err)
	}
}

func TestLocks(t *testing.T) {
	open, kv := sharedBucket(t)
	// The holder renews every 50 ms, which is far inside the waiter's lease.
	holder, waiter := newStorage(open, 300*time.Millisecond), newStorage(open, 2*time.Second)
	succeed(t, holder.Lock(t.Context(), "issue"))
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
	defer cancel()
	if waiter.Lock(ctx, "issue") == nil {
		t.Fatal("a live holder lost its lock")
	}
	succeed(t, holder.Unlock(t.Context(), "issue"))
	succeed(t, waiter.Lock(t.Context(), "issue"))
	succeed(t, waiter.Unlock(t.Context(), "issue"))

	_, err := kv.Create(t.Context(), encode(lockPrefix, "abandoned"), []byte{storageVersion})
	succeed(t, err)
	succeed(t, holder.Lock(t.Context(), "abandoned"))
	succeed(t, holder.Unlock(t.Context(), "abandoned"))
}
