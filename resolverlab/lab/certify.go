package lab

import (
	"context"
	"net/netip"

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
}

// Certify takes resolvers through one accelerated rollover, and checks each behaviour
// of RFC 5011 and RFC 8509 that their answers can show.
func Certify(ctx context.Context, cfg CertifyConfig) ([]Certificate, error) {
	if cfg.Progress == nil {
		cfg.Progress = func(string) {}
	}
	return live.Certify(ctx, cfg.Dir, cfg.Resolvers, cfg.Progress)
}
