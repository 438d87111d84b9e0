package node

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/platform/roster"
	"github.com/rollcall-dns/rollcall/web"
)

func (n *node) bindDNS(context.Context) error {
	s := n.Settings
	if !s.Runs(config.RoleDNS) {
		return nil
	}
	issuer, err := n.followIssuer(config.RoleDNS)
	if err != nil {
		return err
	}
	server, err := n.followKeys(authserver.Config{
		Zone: s.Zone, Addresses: s.Addresses, WebAddresses: s.Web.Addresses,
		Issuer: issuer, Events: n.bus, RateLimit: s.RateLimit,
		Log: n.roleLog(config.RoleDNS), Metrics: n.registry,
	})
	if err != nil {
		return err
	}
	if err := n.bindHistory(server); err != nil {
		return err
	}
	if err := server.Listen(n.listenOn(s.DNS.Port)); err != nil {
		return fmt.Errorf("%w\n--listen and --dns-port choose another address or port", err)
	}
	n.at.DNS = server.Addrs()
	n.edges = append(n.edges, server.Serve)
	return nil
}

func (n *node) bindWeb(context.Context) error {
	s := n.Settings
	if !s.Runs(config.RoleWeb) {
		return nil
	}
	issuer, err := n.followIssuer(config.RoleWeb)
	if err != nil {
		return err
	}
	certificate, err := n.openCertificate()
	if err != nil {
		return err
	}
	proxies, err := s.Web.Proxies()
	if err != nil {
		return err
	}
	rsaPath, err := n.followRSAPath()
	if err != nil {
		return err
	}
	server, err := web.New(web.Config{
		Zone: s.Zone, Campaigns: n.schedule.Get().Campaigns, Plan: n.schedule.Get().Plan, Issuer: issuer,
		Events: n.bus, Store: n.store, Live: n.bus, Ready: n.ready,
		Fleet: fleet.New(fleet.Config{Bus: n.bus}), Probes: n.store,
		Peers:         roster.New(roster.Config{Bus: n.bus, Log: n.roleLog(config.RoleWeb), Metrics: n.registry}),
		ProbeInterval: time.Duration(s.Web.ProbeMinutes) * time.Minute, OperatorPassword: n.secrets.OperatorPassword,
		Atlas: n.atlas, Public: s.Web.Public, RSAPath: rsaPath,
		GetCertificate: certificate.get, AnswerChallenge: certificate.answerChallenge,
		TrustedProxies: proxies, RateLimit: s.RateLimit,
		Log: n.roleLog(config.RoleWeb), Metrics: n.registry,
	})
	if err != nil {
		return err
	}
	if err := server.Listen(n.listenOn(s.Web.HTTPPort), n.listenOn(s.Web.HTTPSPort)); err != nil {
		return fmt.Errorf("%w\n--listen, --http-port and --https-port choose another address or port", err)
	}
	n.onSchedule = append(n.onSchedule, func(next *config.Schedule) error { return server.SetCampaigns(next.Campaigns, next.Plan) })
	n.at.HTTP, n.at.HTTPS = server.HTTPAddrs(), server.HTTPSAddrs()
	n.edges = append(n.edges, server.Serve)
	return nil
}

func (n *node) listenOn(port uint16) []netip.AddrPort {
	addrs := n.Settings.Listen
	if len(addrs) == 0 {
		addrs = []netip.Addr{everyAddress()}
	}
	var at []netip.AddrPort
	for _, a := range addrs {
		at = append(at, netip.AddrPortFrom(a, port))
	}
	return at
}

// everyAddress returns "::", which takes IPv4 too, unless the host has no IPv6.
func everyAddress() netip.Addr {
	probe, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6unspecified})
	if err != nil {
		return netip.IPv4Unspecified()
	}
	_ = probe.Close()
	return netip.IPv6Unspecified()
}
