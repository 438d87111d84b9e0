package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

const (
	// firstPause is short because NATS is often a moment behind at start-up.
	firstPause = 500 * time.Millisecond
	// lastPause bounds how late a node notices that NATS is back.
	lastPause = 30 * time.Second
	// refusedPause follows a refusal that the CA calls final. Let's Encrypt allows
	// five failed validations an hour.
	refusedPause = 15 * time.Minute

	// A certificate is looked at this often in its life, so that a private CA's
	// short one is renewed in time, and not again at every look.
	looksPerLife = 30
	// shortestLook keeps a certificate of seconds from making the loop spin.
	shortestLook = 500 * time.Millisecond

	maxRootsBytes = 4 << 20
)

// ACMEConfig is what [NewACME] needs.
type ACMEConfig struct {
	// Zone is the one name to be certified, without a final dot.
	Zone string
	// Directory is the CA's URL. Naming it accepts that CA's terms of service.
	Directory string
	// Email may be empty.
	Email string
	// RootFile holds the PEM roots of the directory's own HTTPS. Empty means the system's.
	RootFile string
	// Bucket opens a key-value bucket that all web nodes share.
	Bucket func(ctx context.Context, name, description string) (jetstream.KeyValue, error)
	Log    *slog.Logger
}

// ACME keeps one certificate, for the zone's own name, for all web nodes. No
// handshake can make it ask for another.
type ACME struct {
	cfg     ACMEConfig
	roots   *x509.CertPool
	running atomic.Pointer[magic]
}

type magic struct {
	options certmagic.CacheOptions
	cache   *certmagic.Cache
	config  *certmagic.Config
	issuer  *certmagic.ACMEIssuer
}

// NewACME returns a source that has no certificate until [ACME.Run] gets one.
func NewACME(cfg ACMEConfig) (*ACME, error) {
	a := &ACME{cfg: cfg}
	if cfg.RootFile == "" {
		return a, nil
	}
	text, err := textfile.Read(cfg.RootFile, maxRootsBytes)
	if err != nil {
		return nil, fmt.Errorf("reading the CA's root: %w", err)
	}
	a.roots = x509.NewCertPool()
	if !a.roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("reading the CA's root: %s holds no PEM certificate", cfg.RootFile)
	}
	return a, nil
}

// Run obtains and renews the certificate until ctx ends, and logs each failure.
// listener is where this process serves [ACME.AnswerChallenge].
func (a *ACME) Run(ctx context.Context, listener netip.AddrPort) {
	m := a.start(listener)
	defer m.cache.Stop()
	a.running.Store(m)
	for pause := firstPause; ; pause = min(2*pause, lastPause) {
		// Despite its name this waits. It does nothing if a certificate is stored.
		err := m.config.ObtainCertAsync(ctx, a.cfg.Zone)
		if err == nil {
			_, err = m.config.CacheManagedCertificate(ctx, a.cfg.Zone)
		}
		if ctx.Err() != nil {
			return
		}
		if err == nil {
			a.cfg.Log.Info("serving the ACME certificate", "name", a.cfg.Zone)
			a.renew(ctx, m)
			return
		}
		wait := pause
		if errors.As(err, new(certmagic.ErrNoRetry)) {
			wait = refusedPause
		}
		a.cfg.Log.Warn("no certificate yet, so the site is not served over HTTPS", "error", err, "retry_in", wait)
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
	}
}

// renew has the certificate renewed when it is due, or takes up the one that
// another node has stored. certmagic spaces the attempts that follow a failure.
func (a *ACME) renew(ctx context.Context, m *magic) {
	for {
		options := m.options
		options.RenewCheckInterval = certmagic.DefaultRenewCheckInterval
		for _, c := range m.cache.AllMatchingCertificates(a.cfg.Zone) {
			options.RenewCheckInterval = min(options.RenewCheckInterval, max(c.Lifetime()/looksPerLife, shortestLook))
		}
		// certmagic calls a certificate due when fewer than five of these are left.
		m.cache.SetOptions(options)
		if err := m.cache.RenewManagedCertificates(ctx); err != nil {
			a.cfg.Log.Warn("renewing the ACME certificate", "error", err)
		}
		select {
		case <-time.After(options.RenewCheckInterval):
		case <-ctx.Done():
			return
		}
	}
}

func (a *ACME) start(listener netip.AddrPort) *magic {
	m, log := &magic{}, zap.New(logBridge{a.cfg.Log})
	m.options = certmagic.CacheOptions{
		GetConfigForCert: func(certmagic.Certificate) (*certmagic.Config, error) { return m.config, nil },
		Logger:           log,
	}
	m.cache = certmagic.NewCache(m.options)
	m.config = certmagic.New(m.cache, certmagic.Config{
		Storage: newStorage(a.cfg.Bucket, lockLease), Logger: log,
		OCSP: certmagic.OCSPConfig{DisableStapling: true},
	})
	m.issuer = certmagic.NewACMEIssuer(m.config, certmagic.ACMEIssuer{
		CA: a.cfg.Directory, Email: a.cfg.Email, Agreed: true, TrustedRoots: a.roots, Logger: log,
		DisableTLSALPNChallenge: true,
		// Finding this address taken, certmagic opens no listener of its own.
		ListenHost: listener.Addr().String(), AltHTTPPort: int(listener.Port()),
	})
	m.config.Issuers = []certmagic.Issuer{m.issuer}
	return m
}

// GetCertificate is a [tls.Config.GetCertificate] that never waits.
func (a *ACME) GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	var newest *tls.Certificate
	if m := a.running.Load(); m != nil {
		for _, c := range m.cache.AllMatchingCertificates(a.cfg.Zone) {
			if newest == nil || c.Leaf.NotAfter.After(newest.Leaf.NotAfter) {
				newest = &c.Certificate
			}
		}
	}
	if newest == nil {
		return nil, errors.New("the ACME certificate has not been obtained yet")
	}
	return newest, nil
}

// AnswerChallenge answers an HTTP-01 challenge (RFC 8555 section 8.3), whichever
// node began it, and reports whether the request was one.
func (a *ACME) AnswerChallenge(w http.ResponseWriter, r *http.Request) bool {
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = r.Host
	}
	m := a.running.Load()
	return m != nil && strings.EqualFold(host, a.cfg.Zone) && m.issuer.HandleHTTPChallenge(w, r)
}
