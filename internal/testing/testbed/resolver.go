package testbed

import (
	"context"
	"embed"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"text/template"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// Software is a real resolver, by the name of its program.
type Software string

// The resolvers that a bed can run.
const (
	Unbound  Software = "unbound"
	BIND     Software = "named"
	Knot     Software = "kresd"
	PowerDNS Software = "pdns_recursor"
	Dnsmasq  Software = "dnsmasq"
)

const (
	// queryTimeout outlasts a resolver's own retries on a busy machine.
	queryTimeout = 20 * time.Second
	// stubTimeout is glibc's.
	stubTimeout = 5 * time.Second
	// pingTimeout is short because a starting resolver may drop a query.
	pingTimeout = time.Second
)

//go:embed configs
var configFiles embed.FS

var configs = template.Must(template.ParseFS(configFiles, "configs/*"))

// ResolverConfig says how to run a resolver.
type ResolverConfig struct {
	Software Software
	// Anchors are its trust anchors. With none, it does not validate.
	Anchors []dnssec.Key
	// HoldDown, in whole seconds, makes Unbound, BIND or Knot follow RFC 5011 from
	// Anchors, with this add and remove hold-down. Zero leaves them static.
	// Give the root a KeyTTL of 2, and they probe about once a second. BIND trusts
	// every key that is published when it starts.
	HoldDown time.Duration
	// NoTCP stops Unbound from using TCP, and NoECDSA turns algorithm 13 off in BIND,
	// which then validates only after [Bed.UseRSA].
	NoTCP, NoECDSA bool
	// Forward makes it a forwarder. Dnsmasq can be nothing else.
	Forward netip.Addr
	// Address is where it listens and sends from. Zero means a new one.
	Address netip.Addr
	// Extra is added to its settings: for BIND inside options, for Unbound inside server.
	Extra string
	// Args are added to its command line.
	Args []string
}

// Resolver is a running resolver.
type Resolver struct {
	*Process

	Address netip.Addr
	// Dir holds its settings and whatever state it writes.
	Dir string

	software Software
}

// StartResolver starts a real resolver and waits until it answers.
func (b *Bed) StartResolver(t testing.TB, cfg ResolverConfig) *Resolver {
	t.Helper()
	if cfg.Software == Dnsmasq && !cfg.Forward.IsValid() {
		t.Fatal("dnsmasq needs an address to forward to")
	}
	if cfg.NoTCP && cfg.Software != Unbound || cfg.NoECDSA && cfg.Software != BIND {
		t.Fatal("NoTCP needs Unbound, and NoECDSA needs BIND")
	}
	if !cfg.Address.IsValid() {
		cfg.Address = b.NewAddress(t)
	}
	r := &Resolver{Address: cfg.Address, Dir: t.TempDir(), software: cfg.Software}
	if cfg.HoldDown > 0 {
		cfg.Args = append(r.prepareTracking(t, cfg), cfg.Args...)
	}
	b.writeConfigs(t, cfg, r.Dir)
	cmd := command(t, string(cfg.Software), append(arguments(cfg.Software, r.Dir), cfg.Args...)...)
	cmd.Dir = r.Dir
	r.Process = Start(t, cmd)
	r.Await(t, func() error {
		err := r.ping()
		if err == nil && cfg.Software == BIND && !strings.Contains(r.Output(), " running\n") {
			return fmt.Errorf("%s answers, but has not finished loading", cfg.Software)
		}
		return err
	})
	return r
}

func arguments(software Software, dir string) []string {
	return map[Software][]string{
		Unbound:  {"-d", "-c", filepath.Join(dir, "unbound.conf")},
		BIND:     {"-g", "-4", "-n", "1", "-c", filepath.Join(dir, "named.conf")},
		Knot:     {"-n", "-c", filepath.Join(dir, "kresd.conf")},
		PowerDNS: {"--config-dir=" + dir},
		Dnsmasq:  {"-d", "-C", filepath.Join(dir, "dnsmasq.conf")},
	}[software]
}

func (b *Bed) writeConfigs(t testing.TB, cfg ResolverConfig, dir string) {
	t.Helper()
	names := []string{string(cfg.Software) + ".conf"}
	if cfg.Software == PowerDNS {
		names = []string{"recursor.conf", "recursor.lua"}
	}
	data := struct {
		ResolverConfig

		Hints string
	}{cfg, b.HintsFile}
	for _, name := range names {
		var text strings.Builder
		check(t, configs.ExecuteTemplate(&text, name, data))
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text.String()), 0o600))
	}
}

// AddrPort returns the resolver's address with its port.
func (r *Resolver) AddrPort() string { return netip.AddrPortFrom(r.Address, 53).String() }

// Query asks the resolver one question, with DO set.
func (r *Resolver) Query(t testing.TB, name string, qtype uint16) *dns.Msg {
	t.Helper()
	query := new(dns.Msg).SetQuestion(dns.Fqdn(name), qtype).SetEdns0(dns.DefaultMsgSize, true)
	reply, err := dnsclient.Client{Timeout: queryTimeout}.ExchangeOver(context.Background(), query, dnsclient.UDP, r.AddrPort())
	check(t, err)
	return reply
}

// Resolves reports whether the resolver gives an address for a name within a stub's
// patience. Unbound without TCP gives no reply at all where it needs TCP.
func (r *Resolver) Resolves(name string) bool {
	query := new(dns.Msg).SetQuestion(dns.Fqdn(name), dns.TypeA)
	reply, err := dnsclient.Client{Timeout: stubTimeout}.ExchangeOver(context.Background(), query, dnsclient.UDP, r.AddrPort())
	return err == nil && len(reply.Answer) > 0
}

// Behind changes a command that has not started, so that it has an
// /etc/resolv.conf of its own, which lists these resolvers in this order.
func Behind(t testing.TB, cmd *exec.Cmd, resolvers ...*Resolver) {
	t.Helper()
	var text strings.Builder
	for _, r := range resolvers {
		fmt.Fprintln(&text, "nameserver", r.Address)
	}
	const script = `mount --bind "$0" /etc/resolv.conf && exec "$@"`
	wrapper := []string{"unshare", "--mount", "sh", "-c", script, WriteFile(t, "resolv.conf", text.String()), cmd.Path}
	cmd.Path, cmd.Args = testenv.Program(t, "unshare"), append(wrapper, cmd.Args[1:]...)
}
