package checkcmd

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
)

const (
	// maxRepeats keeps a slip of the finger from flooding a resolver.
	maxRepeats = 100
	// maxCAFile is many times the size of a system's whole bundle.
	maxCAFile = 8 << 20
)

// testOptions are the flags that both commands have.
type testOptions struct {
	zone, ca, rollover string
	sources            []string
	question           sentinel.Question
	due, at            time.Time
	repeats            int
	timeout            time.Duration
	verbose            bool
}

func (o *testOptions) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&o.sources, "source", nil, "an `address` of this host to send queries from; give one for each of IPv4 and IPv6")
	flags.StringVar(&o.zone, "zone", "", "a Rollcall test `zone`, whose badly signed name shows for certain which resolvers validate, and whose children test the coming events")
	flags.StringVar(&o.ca, "ca", "", "a PEM `file` of certificates to trust for tls:// and https://, instead of the system's")
	flags.IntVar(&o.repeats, "repeats", 3, "how many times to ask each test back to back, and again in shuffled order")
	flags.DurationVar(&o.timeout, "timeout", 3*time.Second, "how long to wait for an answer before the one retry")
	flags.BoolVarP(&o.verbose, "verbose", "v", false, "show every query")
	cli.QuestionFlags(cmd, &o.question)
	cli.TimeFlag(cmd, &o.due, "due", "the date by which resolvers should have dropped a retired trust anchor")
	cli.TimeFlag(cmd, &o.at, "at", "also say what will hold at this date or time")
	cli.RolloverFlag(cmd, &o.rollover)
}

func (o *testOptions) config(cmd *cobra.Command) (check.Config, error) {
	cfg := check.Config{Zone: o.zone, Dialect: o.question.Dialect, Repeats: o.repeats, Timeout: o.timeout, At: o.at, AskVersion: true}
	told := cmd.Flags().Changed("watch-key")
	switch {
	case o.question.Dialect == sentinel.Draft && o.zone == "":
		return cfg, errors.New("--dialect draft needs --zone: the draft's labels act only on answers that have an address")
	case !told && cmd.Flags().Changed("want"):
		return cfg, errors.New("--want needs --current-key and --watch-key")
	case told && o.question.Current == o.question.Watch:
		return cfg, fmt.Errorf("--current-key and --watch-key are both %d; they must differ", o.question.Watch)
	case o.repeats < 1 || o.repeats > maxRepeats:
		return cfg, fmt.Errorf("--repeats must be from 1 to %d", maxRepeats)
	case o.timeout <= 0:
		return cfg, errors.New("--timeout must be more than zero")
	case told:
		cfg.Question = &o.question
	}
	var err error
	if cfg.Plan, err = rootkeys.ReadPlan(o.rollover); err != nil {
		return cfg, fmt.Errorf("--rollover: %w", err)
	}
	var roots *x509.CertPool
	if o.ca != "" {
		text, err := textfile.Read(o.ca, maxCAFile)
		if err != nil {
			return cfg, fmt.Errorf("--ca: %w", err)
		}
		roots = x509.NewCertPool()
		if !roots.AppendCertsFromPEM(text) {
			return cfg, fmt.Errorf("--ca: %s has no certificate in PEM form", o.ca)
		}
	}
	sources, err := parseSources(o.sources)
	cfg.Transport = check.NewTransportFrom(roots, sources)
	return cfg, err
}

// parseSources refuses an address that this host lacks, which would make every
// resolver look silent.
func parseSources(texts []string) (sources []netip.Addr, err error) {
	for _, text := range texts {
		source, err := netip.ParseAddr(text)
		if err != nil {
			return nil, fmt.Errorf("--source: %.80q is not an IP address", text)
		}
		source = source.Unmap()
		if slices.ContainsFunc(sources, func(other netip.Addr) bool { return other.Is4() == source.Is4() }) {
			return nil, errors.New("--source takes one IPv4 address and one IPv6 address")
		}
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(source, 0)))
		if err != nil {
			return nil, fmt.Errorf("--source: this host cannot send from %s: %w", source, err)
		}
		_ = conn.Close()
		sources = append(sources, source)
	}
	return sources, nil
}
