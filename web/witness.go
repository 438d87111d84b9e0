package web

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const (
	// storeTimeout is past the point at which the beacon calls a failure slow.
	storeTimeout = 5 * time.Second
	// stallTimeout outlasts the beacon's own limit on a fetch.
	stallTimeout = 20 * time.Second
)

// pixel is a transparent 1x1 GIF.
const pixel = "GIF89a\x01\x00\x01\x00\x80\x00\x00\x00\x00\x00\xff\xff\xff" +
	"!\xf9\x04\x01\x00\x00\x00\x00,\x00\x00\x00\x00\x01\x00\x01\x00\x00\x02\x02D\x01\x00;"

var errTestName = errors.New("a test name gets no handshake")

// testName is one of a visit's names.
type testName struct {
	id     visit.ID
	lookup measure.Lookup
}

func (s *Server) parseTestName(host string) (testName, bool) {
	id, lookup, ok := visit.ParseHost(host, s.cfg.Zone)
	return testName{id, lookup}, ok
}

// sighting is what became of a connection for a test name.
type sighting string

const (
	stored   sighting = "stored"
	repeated sighting = "repeated"
	invented sighting = "invented"
	expired  sighting = "expired"
	lost     sighting = "lost"
)

// witness records that a name resolved.
func (s *Server) witness(ctx context.Context, name testName, from netip.Addr, scheme string) (result sighting) {
	defer func() { s.metrics.witnesses.WithLabelValues(scheme, string(result)).Inc() }()
	now := s.cfg.Now()
	switch {
	// A probe speaks DNS itself, so nobody else's connection may speak for it.
	case !s.cfg.Issuer.Genuine(name.id), name.id.Source() == visit.Probe:
		return invented
	case !name.id.Live(now):
		return expired
	case name.id.InRounds() && name.lookup.Part().Suite != measure.Optional:
		if !s.book.Note(name.id, rounds.Witness{Lookup: name.lookup, From: rounds.NetworkOf(from)}) {
			return lost
		}
		return stored
	case s.witnessed.Contains(name):
		// Only the earliest matters. This, and no rate limit, bounds what one id
		// can put into the stream.
		return repeated
	}
	if err := s.store(ctx, &event.Witness{Time: now, Visit: name.id, Lookup: name.lookup, TLS: scheme == "https", From: event.Cut(from)}); err != nil {
		s.logFault("witness-lost", err)
		return lost
	}
	s.witnessed.Add(name, struct{}{})
	return stored
}

// store goes on if the client leaves: what it showed is true all the same.
func (s *Server) store(ctx context.Context, e event.Event) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), storeTimeout)
	defer cancel()
	return s.cfg.Events.Store(ctx, e)
}

// witnessHello takes the SNI as evidence and ends the handshake. It runs before
// a certificate is chosen or a session resumed, so neither can hide a witness.
func (s *Server) witnessHello(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	name, ok := s.parseTestName(hello.ServerName)
	if !ok {
		return nil, nil //nolint:nilnil // how crypto/tls is told to carry on
	}
	if s.witness(hello.Context(), name, parseHop(hello.Conn.RemoteAddr().String()), "https") == lost {
		// A quick failure with no witness would read as a DNS failure.
		_ = hello.Conn.SetReadDeadline(time.Now().Add(stallTimeout))
		_, _ = io.Copy(io.Discard, hello.Conn)
	}
	return nil, errTestName
}

// witnessHosts takes the Host header as evidence, and leaves every name that is
// not a test's to the site.
func (s *Server) witnessHosts(site http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host, _, _ := strings.Cut(r.Host, ":")
		name, ok := s.parseTestName(host)
		if !ok {
			site.ServeHTTP(w, r)
			return
		}
		allowAnyOrigin(w.Header())
		w.Header().Set("Cache-Control", "no-store")
		if r.TLS != nil {
			// This connection was made for another name, so it proves nothing. The
			// client tries again on one of its own (RFC 9113 section 9.1.1).
			s.metrics.witnesses.WithLabelValues("https", "misdirected").Inc()
			http.Error(w, "a test name needs its own connection", http.StatusMisdirectedRequest)
			return
		}
		w.Header().Set("Connection", "close")
		switch s.witness(r.Context(), name, parseHop(r.RemoteAddr), "http") {
		case stored, repeated:
			w.Header().Set("Content-Type", "image/gif")
			_, _ = io.WriteString(w, pixel)
		case invented:
			http.Error(w, visit.ErrInvented.Error(), http.StatusNotFound)
		case expired:
			http.Error(w, visit.ErrExpired.Error(), http.StatusGone)
		case lost:
			select {
			case <-r.Context().Done():
			case <-time.After(stallTimeout):
			}
			http.Error(w, "the witness could not be stored", http.StatusServiceUnavailable)
		}
	})
}
