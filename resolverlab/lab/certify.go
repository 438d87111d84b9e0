package lab

import (
	"context"
	"io"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/certify"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/live"
)

// Certificate is how one resolver did. Each check's result is "pass", "fail" or "unseen".
type Certificate = certify.Report

// CertifyConfig says which resolvers to certify, and in which lab.
type CertifyConfig struct {
	// Dir is the folder of a running [Serve], whose files the resolvers use.
	Dir       string
	Resolvers []netip.AddrPort
	// Progress, if set, is told of each phase as it begins.
	Progress func(phase string)
	// Wait is how long a resolver may take to start answering. Zero means 10 seconds.
	Wait time.Duration
	// Only names the checks to make, each of which must be seen. ExpectFail names
	// those that must not pass, for one resolver if "@IP:PORT" follows. A name may be a
	// pattern such as "sentinel-*".
	Only, ExpectFail []string
	// Strict fails a resolver for any check that could not be seen.
	Strict bool
}

func (cfg CertifyConfig) trial() certify.Trial {
	if cfg.Progress == nil {
		cfg.Progress = func(string) {}
	}
	return certify.Trial{
		Resolvers: cfg.Resolvers, Wait: cfg.Wait, Progress: cfg.Progress,
		Criteria: certify.Criteria{Only: cfg.Only, ExpectFail: cfg.ExpectFail, Strict: cfg.Strict},
	}
}

// Certify takes resolvers through one accelerated rollover, and checks each behaviour
// of RFC 5011 and RFC 8509 that their answers can show.
func Certify(ctx context.Context, cfg CertifyConfig) ([]Certificate, error) {
	return live.Certify(ctx, cfg.Dir, cfg.trial())
}

// CertifyCommand is [Serve] and [Certify] in one. It runs the command that starts the
// resolvers, sends its output to out, and stops it at the end. In the command, {dir},
// {hints}, {anchors}, {state} and {hold-down} stand for the lab's values.
//
// cfg.Dir is not used. If serve.Dir is empty, the lab has a temporary folder.
func CertifyCommand(ctx context.Context, serve ServeConfig, cfg CertifyConfig, out io.Writer, program string, args ...string) ([]Certificate, error) {
	return live.Run(ctx, live.Config(serve), live.Command{Args: append([]string{program}, args...), Output: out}, cfg.trial())
}
