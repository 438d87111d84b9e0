package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func TestCaptureReport(t *testing.T) {
	file := testenv.Data(t, "captures", "compactor", "nsd-live.raw.pcap.xz")
	r := run(t.Context(), "capture", "report", "--json", "main.go", file)
	var got struct {
		Queries, Sources int
		TCP              int `json:"tcp_queries"`
		DNSKEY           int `json:"root_dnskey_queries"`
	}
	if err := json.Unmarshal([]byte(r.stdout), &got); err != nil || [4]int{got.Queries, got.Sources, got.TCP, got.DNSKEY} != [4]int{10431, 2490, 106, 7} {
		t.Errorf("got %+v, %v", got, err)
	}
	if r.code != cli.ExitFailed || !strings.Contains(r.stderr, "main.go was refused") {
		t.Errorf("a file that is no capture gave %d: %s", r.code, r.stderr)
	}
	file = testenv.Data(t, "captures", "dnscap", "dns.pcap")
	for flag, start := range map[string]string{"--top=0": "41 queries from 1 source", "--csv": "date,scope,", "--html": "<!doctype html>"} {
		if r := run(t.Context(), "capture", "report", flag, file); r.code != cli.ExitFine || !strings.HasPrefix(r.stdout, start) {
			t.Errorf("%s gave %d: %.200s %s", flag, r.code, r.stdout, r.stderr)
		}
	}
	run(t.Context(), "capture", "report", "--csv", "--html", file).refused(t, "only one of")
}
