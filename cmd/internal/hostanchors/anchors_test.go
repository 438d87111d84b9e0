package hostanchors

import (
	"crypto/rand"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

func TestFilesNameAStaleAnchorOnlyOnFullEvidence(t *testing.T) {
	file := func(user string) localFile {
		key, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.KSK)
		if err != nil {
			t.Fatal(err)
		}
		return localFile{File: anchorfile.File{Keys: []anchorfile.Key{{Zone: ".", DNSKEY: key.DNSKEY}}}, user: user}
	}
	stale, fresh, leftover, named := file("unbound"), file("named"), file(""), file("")
	named.named = true
	good, rejected := check.Query{Name: ".", CD: true, Verified: true}, check.Query{Name: ".", Status: "servfail"}
	both := []check.Query{good, rejected}
	for name, c := range map[string]struct {
		address string
		files   []localFile
		queries []check.Query
		want    string
	}{
		"in use here":              {"127.0.0.1", []localFile{stale}, both, "stale-anchor"},
		"named":                    {"192.0.2.53", []localFile{named}, both, "stale-anchor"},
		"on another host":          {"192.0.2.53", []localFile{stale}, both, "unknown-cause"},
		"perhaps a leftover":       {"127.0.0.1", []localFile{leftover}, both, "unknown-cause"},
		"another file is good":     {"127.0.0.1", []localFile{stale, fresh}, both, "unknown-cause"},
		"it accepts the keys":      {"127.0.0.1", []localFile{stale}, []check.Query{good}, "unknown-cause"},
		"its keys do not hold now": {"127.0.0.1", []localFile{stale}, []check.Query{rejected}, "unknown-cause"},
	} {
		report := check.Report{
			RootSigners: []*dns.DNSKEY{fresh.Keys[0].DNSKEY},
			Resolvers:   []check.Resolver{{Address: c.address, Queries: c.queries, Findings: []check.Finding{{Code: "unknown-cause"}}}},
		}
		if diagnoseStaleAnchor(c.files, &report); !HasFinding(report.Resolvers[0], c.want) {
			t.Errorf("%s: got %v, want %s", name, report.Resolvers[0].Findings, c.want)
		}
	}
}
