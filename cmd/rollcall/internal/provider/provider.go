// Package provider builds, tracks and writes out a zone's trust history, on the real
// network, clock and disk, and tells the operator when the zone's keys change.
package provider

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

const (
	// fetchTimeout leaves time to try several servers.
	fetchTimeout = 30 * time.Second
	// retryAfter keeps one lost packet from costing a whole interval.
	retryAfter = time.Minute
)

// fetcher returns a function that gets a zone's keyset without validation: the
// last entry is the judge, and an upstream's anchor may be the stale one.
func fetcher(cfg resolver.Config, zone string) (func(context.Context) (history.Keyset, error), error) {
	cfg.Anchors, cfg.ForwardCD = nil, true
	if _, err := resolver.New(cfg); err != nil {
		return nil, err
	}
	return func(ctx context.Context) (history.Keyset, error) {
		// A new one each time, or its cache would hide a change for a whole TTL.
		r, err := resolver.New(cfg)
		if err != nil {
			return history.Keyset{}, err
		}
		ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
		defer cancel()
		result := r.Resolve(ctx, dns.Fqdn(zone), dns.TypeDNSKEY)
		switch result.Rcode {
		case dns.RcodeSuccess:
			return history.NewKeyset(result.Answer)
		case dns.RcodeNameError:
			return history.Keyset{}, errors.New("the name does not exist")
		default:
			return history.Keyset{}, errors.New(result.Reason)
		}
	}, nil
}

// Repeat calls poll now and then at each interval, sooner after a failure,
// until ctx ends.
func Repeat(ctx context.Context, interval time.Duration, poll func() (ok bool)) {
	for ctx.Err() == nil {
		wait := interval
		if !poll() {
			wait = min(interval, retryAfter)
		}
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
}

// File is the path of a tracker's state.
type File string

func (f File) String() string { return string(f) }

// Load returns nil only if there is nothing at the path, not even a dangling link.
func (f File) Load() ([]byte, error) {
	if _, err := os.Lstat(string(f)); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	data, err := os.ReadFile(string(f))
	if err == nil && len(data) == 0 {
		err = errors.New("it is empty")
	}
	return data, err
}

// Save replaces the file, wholly or not at all.
func (f File) Save(data []byte) error {
	if err := os.MkdirAll(filepath.Dir(string(f)), 0o755); err != nil {
		return fmt.Errorf("making its folder: %w", err)
	}
	return atomicfile.Write(string(f), data, 0o644) // public keys only
}
