// Package certs provides the web role's TLS certificate.
package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

const (
	// validity is the longest that Apple's systems accept from a private issuer.
	validity = 825 * 24 * time.Hour
	// backdate allows for clients whose clocks are behind.
	backdate = time.Hour
)

// CreateSelfSigned writes a new certificate for the zone's own name and for
// loopback, and its key. It overwrites neither file. No test name is covered,
// so no browser can reuse the site's connection for one.
func CreateSelfSigned(certPath, keyPath, zone string, now time.Time) error {
	zone = strings.ToLower(strings.TrimSuffix(zone, "."))
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return fmt.Errorf("making a TLS key: %w", err)
	}
	template := &x509.Certificate{
		Subject:               pkix.Name{Organization: []string{"Rollcall (self-signed)"}},
		DNSNames:              []string{zone, "localhost"},
		IPAddresses:           []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
		NotBefore:             now.Add(-backdate),
		NotAfter:              now.Add(validity - backdate),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return fmt.Errorf("making a certificate for %q: %w", zone, err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return fmt.Errorf("encoding the TLS key: %w", err)
	}
	if err := atomicfile.Create(keyPath, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), 0o600); err != nil {
		return err
	}
	if err := atomicfile.Create(certPath, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}), 0o644); err != nil {
		return errors.Join(err, os.Remove(keyPath))
	}
	return nil
}

// FromFiles returns a [tls.Config.GetCertificate] that serves a PEM pair and
// reads it again when either file changes. While the files do not make a pair,
// as in the middle of a renewal, the last good one is served.
func FromFiles(certPath, keyPath string) (func(*tls.ClientHelloInfo) (*tls.Certificate, error), error) {
	return Follow(certPath, keyPath, slog.New(slog.DiscardHandler))
}

// Follow is [FromFiles] with a log of each new pair, and of why one is not taken
// up. A failed renewal would otherwise show only when the old certificate expires.
func Follow(certPath, keyPath string, log *slog.Logger) (func(*tls.ClientHelloInfo) (*tls.Certificate, error), error) {
	p := &pair{certPath: certPath, keyPath: keyPath, log: log.With("file", certPath, "key_file", keyPath)}
	if err := p.refresh(); err != nil {
		return nil, fmt.Errorf("loading the TLS certificate %s and its key %s: %w", certPath, keyPath, err)
	}
	return p.get, nil
}

type pair struct {
	certPath, keyPath string
	log               *slog.Logger

	mu                sync.Mutex
	certInfo, keyInfo os.FileInfo
	cert              *tls.Certificate
	lastLogged        string // an error, so that not every handshake repeats it
}

// get looks at the files on every handshake: two stat calls cost little beside
// a key exchange, and need no goroutine.
func (p *pair) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	before := p.cert
	if err := p.refresh(); err == nil {
		p.lastLogged = ""
	} else if err.Error() != p.lastLogged {
		p.lastLogged = err.Error()
		p.log.Error("keeping the certificate as it was last read", "error", err)
	}
	if p.cert != before {
		p.log.Info("read the certificate again")
	}
	return p.cert, nil
}

func (p *pair) refresh() error {
	certInfo, err := os.Stat(p.certPath)
	if err != nil {
		return err
	}
	keyInfo, err := os.Stat(p.keyPath)
	if err != nil {
		return err
	}
	if unchanged(p.certInfo, certInfo) && unchanged(p.keyInfo, keyInfo) {
		return nil
	}
	// A byte-order mark would hide the PEM block after it, also inside a chain.
	chain, chainErr := textfile.Read(p.certPath, maxRootsBytes)
	key, keyErr := textfile.Read(p.keyPath, maxRootsBytes)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return err
	}
	cert, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return err
	}
	p.cert, p.certInfo, p.keyInfo = &cert, certInfo, keyInfo
	return nil
}

func unchanged(was, is os.FileInfo) bool {
	return was != nil && os.SameFile(was, is) && was.Size() == is.Size() && was.ModTime().Equal(is.ModTime())
}
