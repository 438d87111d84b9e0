package main

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/probe-agent/agent"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/hostdns"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
	"github.com/rollcall-dns/rollcall/resolverlab/lab"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

const zone = "rollcall.lab."

// wire takes a resolver's queries straight to the name server, so that none leaves the process.
type wire struct{ server *authserver.Server }

func (w wire) Exchange(_ context.Context, query *dns.Msg, _ string, _ netip.AddrPort) (*dns.Msg, error) {
	reply := new(dns.Msg)
	return reply, reply.Unpack(w.server.Respond(must(query.Pack()), netip.MustParseAddr("127.0.0.2"), 1))
}

// serveZone checks a resolver, which validates the name server's zone.
func serveZone() {
	loopback := netip.MustParseAddrPort("127.0.0.1:53")
	cfg := authserver.Config{Zone: zone, Addresses: []netip.Addr{loopback.Addr()}}
	events := sinkLike(cfg.Events)
	cfg.Events = events
	allocate(&cfg.Issuer)
	keys := allocate(&cfg.Keys)
	keys.Origin = zone
	for _, flags := range []uint16{257, 256} {
		key := grow(&keys.Apex)
		key.DNSKEY = &dns.DNSKEY{
			Hdr:   dns.RR_Header{Name: zone, Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET, Ttl: 3600},
			Flags: flags, Protocol: 3, Algorithm: dns.ECDSAP256SHA256,
		}
		key.Private, key.Active = must(key.DNSKEY.Generate(256)).(*ecdsa.PrivateKey), true
	}
	server := must(authserver.New(cfg))
	show("delegation", len(keys.DS()), strings.Contains(authserver.Delegation(keys, cfg.Addresses), "127.0.0.1"))

	validator := must(resolver.New(resolver.Config{
		Forward:   []netip.AddrPort{loopback},
		Transport: wire{server},
		Anchors:   must(trustanchor.Open(trustanchor.Config{Keys: must(trustanchor.FromRecords(keys.DS()[0])), Static: []string{zone}})),
	}))
	result := validator.Resolve(ctx, "control."+zone, dns.TypeA)
	show("resolver", dns.RcodeToString[result.Rcode], result.Security, *events.count > 0)

	host := hostdns.Resolver{Address: loopback}
	checking := check.Config{
		Resolvers: []check.Target{check.At(host.Address)},
		Zone:      zone,
		Transport: func(ctx context.Context, _ check.Target, query *dns.Msg) (*dns.Msg, error) {
			return validator.Answer(ctx, query), nil
		},
	}
	question := allocate(&checking.Question)
	question.Current, question.Watch = 20326, 38696
	report := must(check.Run(ctx, checking))
	show("check", report.Verdict, report.Resolvers[0].Class, report.Resolvers[0].Evidence.Outcomes[0], report.Evidence.Outcomes[1], len(check.Names{}))

	dir := must(os.MkdirTemp("", "probe"))
	defer os.RemoveAll(dir)
	_, err := agent.New(agent.Config{Dir: dir}).Status()
	show("a probe that has not joined", err != nil, errors.Is(err, agent.ErrNotTold))
}

// recoverAnchor follows a trust history from the first key of three.
func recoverAnchor() {
	keys, keysets, err := history.Generate(history.GenerateConfig{
		Zone: zone, Rolls: 2, Interval: 90 * 24 * time.Hour, End: time.Now(), Algorithm: dns.ED25519,
	})
	ok(err)
	file := must(anchorfile.Parse("anchor", []byte(keys[0].DS().String()+"\n"), time.Now()))
	show("anchor file", file.Keys[0].Tag == keys[0].Tag(), file.Keys[0].State, file.Judge(time.Now()).Verdict, keys[0].Revoked().DNSKEY.Flags)
	saved := history.Saved{
		Current: []history.Served{{Records: keysets[len(keysets)-1].Records(zone)}},
		History: must(history.Build(zone, "history."+zone, keysets)),
	}
	result := history.Lookup(ctx, history.LookupConfig{Zone: zone, Anchors: file.Anchors(), Source: saved, Providers: saved.Providers(zone)})
	show("history", result.Outcome, result.Keys[0].KeyTag() == keys[len(keys)-1].Tag())
}

func playScenario() {
	l := must(lab.Start(ctx, lab.Config{Scenario: must(lab.Load("rfc5011-6.6")), Seed: 1, Visits: 40}))
	defer l.Close()
	result := must(l.Run(ctx))
	show("lab", result.Scenario, result.Visits, result.Score.Wrong, result.Confusion)
}
