package capture

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/layers"
	"github.com/miekg/dns"

	ct "github.com/rollcall-dns/rollcall/capture/internal/capturetest"
	"github.com/rollcall-dns/rollcall/capture/internal/report"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

var april2018 = time.Date(2018, 4, 1, 12, 0, 0, 0, time.UTC)

func saveCapture(t *testing.T, dir, name string, packets ...[]ct.Packet) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, ct.Pcap(t, layers.LinkTypeRaw, slices.Concat(packets...)), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func reportOn(t *testing.T, cfg ReportConfig, packets ...[]ct.Packet) *report.Report {
	t.Helper()
	if packets != nil {
		cfg.Files = append(cfg.Files, saveCapture(t, t.TempDir(), "capture", packets...))
	}
	r, err := NewReport(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return r.figures
}

func keyTagQuery(t *testing.T, from, name string) []byte {
	return ct.UDP(t, from, ct.Query(t, name, dns.TypeNULL, true))
}

func textOf(r *report.Report) string {
	var text cli.Text
	r.Print(&text, 10)
	return strings.Join(strings.Fields(text.String()), " ")
}

func TestSourcesAndSignalsAreCountedApart(t *testing.T) {
	option := func(data ...byte) dns.EDNS0 { return &dns.EDNS0_LOCAL{Code: 14, Data: data} }
	r := reportOn(t, ReportConfig{}, ct.At(april2018,
		keyTagQuery(t, "10.0.0.1", "_ta-4a5c-4f66."), keyTagQuery(t, "10.0.0.1", "_TA-4F66-4a5C."),
		ct.UDP(t, "2001:db8::2", ct.Query(t, "_ta-4a5c.", dns.TypeA, true)),
		ct.UDP(t, "10.0.0.3", ct.Query(t, ".", dns.TypeDNSKEY, true, option(0x4a, 0x5c, 0x4f, 0x66), option(0x4a, 0x5c))),
		keyTagQuery(t, "10.0.0.4", "_ta-0001."),
		keyTagQuery(t, "10.0.0.5", "_ta-4adc-4a5c-4f66."),
		ct.UDP(t, "10.0.0.6", ct.Query(t, "_ta-4f66.", dns.TypeNULL, false)),
		keyTagQuery(t, "10.0.0.7", "_ta-4f66.example."),
		ct.UDP(t, "10.0.0.7", ct.Query(t, "example.", dns.TypeDNSKEY, true, option(0x4f, 0x66))),
		keyTagQuery(t, "10.0.0.8", "_ta-4f6."), ct.UDP(t, "10.0.0.8", ct.Query(t, ".", dns.TypeDNSKEY, true, option(1))),
	))
	n := func(signals, sources uint64) report.Signalled {
		return report.Signalled{Signals: signals, Sources: sources}
	}
	want := report.Signals{
		Signalled: n(7, 5), Ready: n(4, 2), OldOnly: n(2, 1), Mixed: n(0, 1), Other: n(1, 1), Foreign: n(1, 1), Revoked: n(1, 1),
		ByOption: n(2, 1), ByQuery: n(5, 4), DOClear: n(1, 1), OtherZone: n(2, 1), Malformed: n(2, 1),
	}
	if diff := cmp.Diff(want, r.Days[0].Signals); diff != "" {
		t.Error(diff)
	}
	text, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	for _, part := range []string{
		`{"queries":11,"sources":8,`, `"tcp_queries":0`, `"root_dnskey_queries":2`, `"days":[{"date":"2018-04-01"`,
		`"key_tags":{"1":1,"19036":4,"19164":1,"20326":3}`, `"key_tag_signals":{"1":1,"19036":6,"19164":1,"20326":4}`,
		`"root_dnskey_by_source":[{"address":"10.0.0.3","queries":1},`,
	} {
		if !bytes.Contains(text, []byte(part)) {
			t.Errorf("%s is not in %s", part, text)
		}
	}
}

func TestReadinessFollowsTheDay(t *testing.T) {
	signal := keyTagQuery(t, "10.0.0.1", "_ta-4f66.")
	published := time.Date(2025, 1, 11, 0, 0, 0, 0, time.UTC)
	r := reportOn(t, ReportConfig{}, ct.At(published, signal), ct.At(published.Add(-time.Microsecond), signal), ct.At(april2018, signal))
	var got []string
	for _, d := range r.Days {
		got = append(got, fmt.Sprint(d.Date, " ", d.NewKey, d.Signals.Ready.Sources, d.Signals.OldOnly.Sources, d.Signals.Other.Sources))
	}
	// In April 2018 the key did not yet sign, so a resolver with no other could not validate.
	if want := []string{"2018-04-01 20326 0 0 1", "2025-01-10 20326 1 0 0", "2025-01-11 38696 0 1 0"}; !slices.Equal(got, want) || r.Sources != 1 {
		t.Errorf("%d sources, with the days %q", r.Sources, got)
	}
}

func TestAlgorithmsAndSizes(t *testing.T) {
	dau := &dns.EDNS0_DAU{Code: dns.EDNS0DAU, AlgCode: []uint8{8, 13, 13, 0}}
	dhu := &dns.EDNS0_DHU{Code: dns.EDNS0DHU, AlgCode: []uint8{2}}
	signal := ct.UDP(t, "10.0.0.1", ct.Query(t, "example.", dns.TypeA, true, dau, dhu))
	small, _ := new(dns.Msg).SetQuestion("example.", dns.TypeA).SetEdns0(512, false).Pack()
	r := reportOn(t, ReportConfig{}, ct.At(april2018, signal, ct.UDP(t, "10.0.0.2", ct.Query(t, "example.", dns.TypeA, false, dau))),
		ct.At(april2018.AddDate(0, 0, 1), signal, ct.UDP(t, "10.0.0.2", small)))
	if got, want := fmt.Sprint(r.DAU, r.DHU, r.N3U, r.EDNS, r.DO, r.EDNSSizes),
		"{{2 1} map[8:{2 1} 13:{2 1}]} {{2 1} map[2:{2 1}]} {{0 0} map[]} {4 2} {2 1} map[512:{1 1} 1232:{3 1}]"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	for _, part := range []string{"DAU 13 ECDSAP256SHA256 2 (100%) 1 (100%)", "says nothing about readiness", "nothing is known of truncation"} {
		if text := textOf(r); !strings.Contains(text, part) {
			t.Errorf("%q is not in %s", part, text)
		}
	}
}

func TestTruncationInAnyOrderOfFiles(t *testing.T) {
	overTCP := func(from string) []byte {
		return ct.TCP(t, from, 1, true, ct.Framed(ct.Query(t, ".", dns.TypeDNSKEY, true)))
	}
	dir, midnight := t.TempDir(), april2018.Add(12*time.Hour)
	early := saveCapture(t, dir, "early", ct.At(april2018, overTCP("10.0.0.3")),
		ct.At(midnight.Add(-time.Millisecond), ct.Truncated(t, "10.0.0.1"), ct.Truncated(t, "10.0.0.2"), ct.Truncated(t, "10.0.0.2"), ct.Truncated(t, "10.0.0.3")))
	late := saveCapture(t, dir, "late", ct.At(midnight, overTCP("10.0.0.1")))
	for _, files := range [][]string{{early, late}, {late, early}, {dir, late}} {
		r := reportOn(t, ReportConfig{Files: files})
		if got := fmt.Sprint(*r.Truncated, *r.Unfollowed, r.TCPQueries); got != "{4 3} {3 2} 2" {
			t.Errorf("%v gave %s", files, got)
		}
	}
}

func TestPlacesInEveryForm(t *testing.T) {
	databases, _ := filepath.Glob(filepath.Join(testenv.Data(t, "maxmind"), "*.mmdb"))
	name := saveCapture(t, t.TempDir(), "<script>x", ct.At(april2018,
		keyTagQuery(t, "89.160.20.112", "_ta-4a5c."), keyTagQuery(t, "10.0.0.1", "_ta-4a5c-4f66."), keyTagQuery(t, "10.0.0.2", "_ta-4a5c-4f66.")))
	r := reportOn(t, ReportConfig{Files: []string{name}, MMDB: databases, Top: 1})
	day := r.Days[0]
	if n := day.Networks[0]; n.ASN != 29518 || n.Signals.OldOnly.Sources != 1 || n.KeyTags[19036] != 1 || n.Queries != 1 || day.NetworksOmitted != 1 {
		t.Errorf("the networks are %+v", day.Networks)
	}
	if c := day.Countries; len(c) != 2 || c[0].Country != "SE" || c[1].Signals.Ready.Sources != 2 {
		t.Errorf("the countries are %+v", c)
	}
	if text := textOf(r); !strings.Contains(text, "2018-04-01 20326 3 2 (66.7%) 1 (33.3%) 0") || !strings.Contains(text, "Sweden 1 1 1 0 1 (100%)") {
		t.Error(text)
	}
	var sheet, page strings.Builder
	if err := r.WriteCSV(&sheet); err != nil {
		t.Fatal(err)
	}
	if _, err := csv.NewReader(strings.NewReader(sheet.String())).ReadAll(); err != nil || !strings.Contains(sheet.String(), "2018-04-01,country,,,SE,key_tag,19036,1,1,false\r\n") {
		t.Error(err, sheet.String())
	}
	if err := r.WriteHTML(&page, 0); err != nil {
		t.Fatal(err)
	}
	if html := page.String(); strings.Count(html, `<figure class="chart">`) != 1 || strings.Contains(html, "<script>x") || !strings.Contains(html, "AS29518") {
		t.Error(html)
	}
}

func TestOtherFilesAreReadWhenOneIsRefused(t *testing.T) {
	dir := t.TempDir()
	packets := ct.At(april2018, keyTagQuery(t, "10.0.0.1", "_ta-4a5c."))
	saveCapture(t, dir, "good", packets)
	if err := os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("not a capture"), 0o600); err != nil {
		t.Fatal(err)
	}
	r := reportOn(t, ReportConfig{Files: []string{dir, "-", filepath.Join(dir, "missing")}, Stdin: bytes.NewReader(ct.Pcapng(t, layers.LinkTypeRaw, packets))})
	warnings := strings.Join(r.Warnings, "\n")
	for _, part := range []string{"notes.txt was refused: not a pcap", "missing was refused: no such file", "- begins with the same records as"} {
		if !strings.Contains(warnings, part) || r.Queries != 2 {
			t.Errorf("%d queries, and %q is not in %s", r.Queries, part, warnings)
		}
	}
	if _, err := NewReport(t.Context(), ReportConfig{Files: []string{filepath.Join(dir, "notes.txt")}}); err == nil || !strings.Contains(err.Error(), "notes.txt") {
		t.Errorf("a report on no capture gave %v", err)
	}
}
