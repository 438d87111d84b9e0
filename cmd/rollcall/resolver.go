package main

import (
	"fmt"
	"log/slog"
	"net"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/anchorstore"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/upstream"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// resolverFlags is the command line of "rollcall resolver".
type resolverFlags struct {
	upstream     upstream.Servers
	history      resolverHistoryFlags
	listen       netip.AddrPort
	allow        []netip.Prefix
	anchors      []string
	noValidation bool
	state        string
	logLevel     slog.Level
	resolver     resolver.Config
	store        trustanchor.Config
}

func resolverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resolver --listen IP:PORT --root-hints FILE --anchors FILE",
		Short: "Run the reference validating resolver",
		Long: `Run the reference resolver. It iterates, validates DNSSEC and implements the root
key sentinel (RFC 8509). Its trust anchors are static unless --state names a
folder. With --state it updates them as RFC 5011 says, and logs each change of a
key's state to audit.log in that folder.`,
		Example: "  rollcall resolver --listen 127.0.0.1:5353 --root-hints root.hints --anchors root.key --state state",
		Args:    cobra.NoArgs,
	}
	f := &resolverFlags{}
	upstreamFlags(cmd, &f.upstream)
	f.history.add(cmd)
	flags := cmd.Flags()
	flags.Var(cli.Endpoint(&f.listen, netip.MustParseAddrPort("127.0.0.1:53")), "listen", "where to answer, over UDP and TCP")
	flags.Var(cli.Prefixes(&f.allow), "allow", "networks whose clients are served, in place of loopback")
	flags.StringArrayVar(&f.anchors, "anchors", nil, "a trust anchor `file`, in any format that 'rollcall anchors' reads")
	flags.BoolVar(&f.noValidation, "no-validation", false, "do not validate")
	flags.StringSliceVar(&f.resolver.Insecure, "insecure", nil, "do not validate at or below this `name` (RFC 7646)")
	flags.StringVar(&f.state, "state", "", "follow RFC 5011, keeping state in this `folder`")
	flags.StringSliceVar(&f.store.Static, "static", nil, "keep this `zone`'s trust anchors static, even with --state")
	flags.DurationVar(&f.store.Timers.AddHoldDown, "add-hold-down", 0, "for tests: the wait before a new key is trusted (RFC 5011: 30 days)")
	flags.DurationVar(&f.store.Timers.RemoveHoldDown, "remove-hold-down", 0, "for tests: the wait before a revoked key is forgotten (RFC 5011: 30 days)")
	flags.DurationVar(&f.store.Timers.MinInterval, "min-refresh", 0, "for tests: the least time between DNSKEY refreshes (RFC 5011: 1 hour)")
	flags.BoolVar(&f.resolver.ForwardCD, "forward-cd", false, "set CD on forwarded queries")
	flags.Var(cli.Algorithms(&f.resolver.Algorithms), "algorithms", "validate only these signing algorithms, by number or name")
	flags.BoolVar(&f.resolver.NoSentinel, "no-sentinel", false, "ignore the root key sentinel (RFC 8509)")
	flags.BoolVar(&f.resolver.DraftSentinel, "draft-sentinel", false, "act on the labels of the sentinel's draft -01")
	flags.BoolVar(&f.resolver.NoMinimisation, "no-minimisation", false, "turn off QNAME minimisation (RFC 9156)")
	flags.BoolVar(&f.resolver.NoAlgorithmSignals, "no-algorithm-signals", false, "send no DAU, DHU or N3U (RFC 6975)")
	flags.BoolVar(&f.resolver.NoKeyTagSignals, "no-key-tag-signals", false, "do not signal trust anchors (RFC 8145)")
	flags.BoolVar(&f.resolver.AggressiveNSEC, "aggressive-nsec", false, "answer from cached NSEC records and wildcards (RFC 8198)")
	flags.DurationVar(&f.resolver.FailureTTL, "failure-ttl", 0, "cache a failure to get an answer for this long, from 1s to 5m (RFC 9520)")
	flags.TextVar(&f.logLevel, "log-level", slog.LevelInfo, "the `level` to log from: debug, info, warn or error")
	cmd.MarkFlagsOneRequired("anchors", "no-validation")
	cmd.MarkFlagsMutuallyExclusive("anchors", "no-validation")
	cmd.MarkFlagsMutuallyExclusive("state", "no-validation")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return f.run(cmd) }
	return cmd
}

func (f *resolverFlags) run(cmd *cobra.Command) error {
	log := newLogger(cmd, f.logLevel)
	cfg := f.resolver
	cfg.Log = log
	if err := f.upstream.Apply(&cfg); err != nil {
		return err
	}
	if err := f.history.apply(&cfg, &f.store, f.state); err != nil {
		return err
	}
	// Bound first: a second start on the same port must not touch the state.
	udp, tcp, err := listenDNS(f.listen)
	if err != nil {
		return fmt.Errorf("%w\n--listen chooses another address or port", err)
	}
	defer func() { _, _ = udp.Close(), tcp.Close() }()
	if !f.noValidation {
		f.store.Algorithms = cfg.Algorithms
		store, closeStore, err := anchorstore.Open(f.store, f.anchors, f.state, log)
		if err != nil {
			return err
		}
		defer closeStore()
		cfg.Anchors = store
	}
	r, err := resolver.New(cfg)
	if err != nil {
		return err
	}
	f.history.trigger(cmd.Context(), r, cfg.Anchors)
	at := udp.LocalAddr().String()
	err = cli.Print(cmd, map[string]string{"listen": at}, func(out *cli.Text) {
		out.Linef("The resolver is answering on %s. Ctrl-C stops it.", at)
	})
	if err != nil {
		return err
	}
	return r.Serve(cmd.Context(), udp, tcp, f.allow)
}

// listenDNS binds both transports. With port 0, UDP takes the port that TCP got.
func listenDNS(at netip.AddrPort) (net.PacketConn, net.Listener, error) {
	tcp, err := net.Listen("tcp", at.String())
	if err != nil {
		return nil, nil, err
	}
	udp, err := net.ListenPacket("udp", tcp.Addr().String())
	if err != nil {
		_ = tcp.Close()
		return nil, nil, err
	}
	return udp, tcp, nil
}
