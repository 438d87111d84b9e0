package input

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// seen is what a capture gave.
type seen struct {
	Summary
	// lines has each query and each truncated answer.
	lines       []string
	sources     map[netip.Addr]bool
	tcp, dnskey int
}

func tryRead(t testing.TB, data []byte) (s seen, err error) {
	s.sources = map[netip.Addr]bool{}
	s.Summary, err = Read(t.Context(), bytes.NewReader(data), traffic.Sink{
		Query: func(q *traffic.Query) {
			s.lines, s.sources[q.Source] = append(s.lines, fmt.Sprintf("%+v", *q)), true
			if q.Transport == traffic.TCP {
				s.tcp++
			}
			if q.RootDNSKEY {
				s.dnskey++
			}
		},
		Truncated: func(_ time.Time, to netip.Addr) { s.lines = append(s.lines, "truncated to "+to.String()) },
	})
	return s, err
}

func read(t testing.TB, data []byte) seen {
	t.Helper()
	s, err := tryRead(t, data)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func outside(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(testenv.Data(t, "captures", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestCountsAreThoseOfTshark(t *testing.T) {
	// tshark gives up at a gap in a stream, so it finds fewer in these.
	gaps := []string{"dnscap/dnso1tcp-bighole.pcap", "dnscap/dnso1tcp-midmiss.pcap", "dnscap/do1t-nosyn-1nolen.pcap"}
	rows := 0
	for line := range strings.Lines(string(outside(t, "expected.tsv"))) {
		var name string
		var want [4]int
		if _, err := fmt.Sscan(line, &name, &want[0], &want[1], &want[2], &want[3]); err != nil {
			continue
		}
		rows++
		s := read(t, outside(t, name))
		got := [4]int{int(s.Queries), len(s.sources), s.tcp, s.dnskey}
		for i := range got {
			if got[i] < want[i] || got[i] > want[i] && !slices.Contains(gaps, name) || s.Stopped != "" {
				t.Errorf("%s: queries, sources, TCP and DNSKEY are %v, want %v (%q)", name, got, want, s.Warnings())
				break
			}
		}
	}
	if rows < 29 {
		t.Errorf("only %d captures were tried", rows)
	}
}

func TestPcapAndCDNSGiveTheSameQueries(t *testing.T) {
	pcap, cdns := read(t, outside(t, "compactor/gold.pcap.xz")), read(t, outside(t, "compactor/gold.cbor.xz"))
	slices.Sort(pcap.lines)
	slices.Sort(cdns.lines)
	if diff := cmp.Diff(pcap.lines, cdns.lines); diff != "" || cdns.Queries != 999 || cdns.Warnings() != nil {
		t.Errorf("%d queries, %q\n%.2000s", cdns.Queries, cdns.Warnings(), diff)
	}
}

func TestCompressionChangesNothing(t *testing.T) {
	plain := read(t, outside(t, "dnscap/dns.pcap"))
	for suffix, name := range map[string]string{"gz": "gzip", "xz": "xz", "zst": "zstd", "lz4": "lz4"} {
		data := outside(t, "dnscap/dns.pcap."+suffix)
		if s := read(t, data); s.Compression != name || s.Identity != plain.Identity || !slices.Equal(s.lines, plain.lines) || s.Stopped != "" {
			t.Errorf("%s gave %+v", name, s.Summary)
		}
		for _, size := range []int{len(data) / 2, len(data) - 9, len(data) - 1} {
			if s, err := tryRead(t, data[:size]); err == nil && s.Stopped == "" {
				t.Errorf("%d of the %d bytes in %s passed for a whole file", size, len(data), name)
			}
		}
	}
}

func TestOtherProgramsDnstap(t *testing.T) {
	for name, want := range map[string][2]int{
		"compactor/test.dnstap": {5, 0}, "dsc/test.dnstap": {1, 0}, "dsc/dotdoh.dnstap": {4, 2}, "dns-collector/dnstap.fstrm": {1, 0},
	} {
		if s := read(t, outside(t, name)); [2]int{int(s.Queries), s.tcp} != want || s.Warnings() != nil {
			t.Errorf("%s has %d queries and %d over TCP, want %v (%q)", name, s.Queries, s.tcp, want, s.Warnings())
		}
	}
}
