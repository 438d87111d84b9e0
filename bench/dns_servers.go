package main

import (
	"context"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"text/template"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
)

//go:embed peers
var peerFiles embed.FS

// dnsServer is a name server on a port of 127.0.0.1.
type dnsServer struct {
	*process
	port string
}

// startDNSServer returns once a wildcard's answer comes with its signature.
func startDNSServer(ctx context.Context, e env, port, program string, args ...string) (*dnsServer, error) {
	p, err := e.start(ctx, program, args...)
	if err != nil {
		return nil, fmt.Errorf("%w\nThe DNS benchmarks need the Debian packages dnsperf, knot and nsd", err)
	}
	query := new(dns.Msg).SetQuestion("control.ready.v."+dnsZone, dns.TypeA).SetEdns0(dns.DefaultMsgSize, true)
	if err := p.await(func() error {
		reply, err := dnsclient.Client{Timeout: 2 * time.Second}.Exchange(ctx, query, net.JoinHostPort("127.0.0.1", port))
		if err == nil && (len(reply.Answer) != 2 || reply.Answer[1].Header().Rrtype != dns.TypeRRSIG) {
			err = fmt.Errorf("the answer is not signed:\n%v", reply)
		}
		return err
	}); err != nil {
		p.stop()
		return nil, err
	}
	return &dnsServer{process: p, port: port}, nil
}

func (s *dnsServer) answer(ctx context.Context, file queryFile, perfArgs ...string) (perfResult, error) {
	result, err := dnsperf(ctx, s.port, file, perfArgs...)
	if err == nil && result.noError != file.queries {
		err = fmt.Errorf("%s gave NOERROR to %d of %d queries", s.process, result.noError, file.queries)
	}
	return result, err
}

func startKnot(ctx context.Context, e env) (*dnsServer, error) {
	zone, err := peerFiles.ReadFile("peers/test.zone")
	if err != nil {
		return nil, err
	}
	return startPeer(ctx, e, zone, "knotd")
}

func startNSD(ctx context.Context, e env) (*dnsServer, error) {
	zone, err := signedTestZone()
	if err != nil {
		return nil, err
	}
	return startPeer(ctx, e, zone, "nsd", "-d")
}

func startPeer(ctx context.Context, e env, zone []byte, program string, args ...string) (*dnsServer, error) {
	port, err := freePort()
	if err != nil {
		return nil, err
	}
	dir := filepath.Join(e.dir, program)
	conf := filepath.Join(dir, program+".conf")
	var text strings.Builder
	if err := errors.Join(
		template.Must(template.ParseFS(peerFiles, "peers/"+program+".conf")).Execute(&text,
			map[string]any{"Dir": dir, "Port": port, "Zone": dnsZone, "Cores": runtime.NumCPU()}),
		os.Mkdir(dir, 0o700),
		os.WriteFile(conf, []byte(text.String()), 0o600),
		os.WriteFile(filepath.Join(dir, "test.zone"), zone, 0o600),
	); err != nil {
		return nil, err
	}
	return startDNSServer(ctx, e, port, program, append(args, "-c", conf)...)
}

func signedTestZone() (text []byte, err error) {
	zone, err := peerFiles.ReadFile("peers/test.zone")
	if err != nil {
		return nil, err
	}
	key, err := dnssec.Generate(rand.Reader, dnsZone, dns.ECDSAP256SHA256, dnssec.KSK)
	if err != nil {
		return nil, err
	}
	cfg := signedzone.Config{KeySigners: []dnssec.Key{key}, KeyTTL: 3600, Inception: time.Now(), Expiration: time.Now().AddDate(0, 0, 1)}
	parser := dns.NewZoneParser(strings.NewReader(string(zone)), dnsZone, "")
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		cfg.Records = append(cfg.Records, rr)
	}
	signed, err := signedzone.New(cfg)
	if err := errors.Join(parser.Err(), err); err != nil {
		return nil, err
	}
	for _, rr := range signed.Records() {
		text = fmt.Appendln(text, rr)
	}
	return text, nil
}
