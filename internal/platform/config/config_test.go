package config

import (
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

const minimal = `zone: Test.Lab.
addresses: [192.0.2.1]
campaigns:
  - {name: roll, current: 38696, watch: 20326, want: dropped, due: 2027-01-27}
`

func load(t *testing.T, content string) (Settings, error) {
	f := Folder(t.TempDir())
	if err := os.WriteFile(f.Path(SettingsFile), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := f.Settings()
	if err == nil {
		err = s.Validate()
	}
	return s, err
}

func TestWrittenSettingsReadBack(t *testing.T) {
	want, err := load(t, minimal)
	if err != nil || want.Zone != "test.lab" || want.DNS.Port != 53 || !want.Campaigns[0].Due.Equal(time.Date(2027, 1, 27, 0, 0, 0, 0, time.UTC)) {
		t.Fatalf("got %+v, %v", want, err)
	}
	f := Folder(t.TempDir())
	if err := f.CreateSettings(want); err != nil {
		t.Fatal(err)
	}
	got, err := f.Settings()
	if err != nil || got.Validate() != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range []struct{ content, cause string }{
		{"", "empty"},
		{minimal + "# caf\xe9\n", "line 5 is not UTF-8"},
		{minimal + "rate_limit: '5'\n", "without quotes"},
		{minimal + "web:\n  htp_port: 1\n", `line 6: unknown setting "web.htp_port"`},
		{minimal + "dns: {port: 70000}\n", `line 5: dns.port: "70000" is not a whole number from 0 to 65535`},
		{minimal + "rate_limit: 1.5\n", "line 5: rate_limit"},
		{minimal + "listen: [localhost]\n", "line 5: listen"},
		{minimal + "listen: 127.0.0.1\n", "line 5: listen: expected a list"},
		{minimal + "zone: other.lab\n", "line 5"},
		{minimal + "retention: {visits_days: 999999}\n", "retention.visits_days: 999999 is not from 1 to 18250"},
		{minimal + "retention: {rollups_days: 213505}\n", "retention.rollups_days"}, // a time.Duration of one day
		{minimal + "roles: [dsn]\n", `unknown role "dsn"`},
		{minimal + "version: 2\nnew_key: 1\n", "upgrade Rollcall"},
		{minimal + "---\nrate_limit: 0\n", "one document"},
		{minimal + "clickhouse: {database: \"a`b\"}\n", "clickhouse.database"},
		{strings.Replace(minimal, "dropped", "gone", 1), `line 4: campaigns.want: unknown want "gone"`},
		{strings.Replace(minimal, "dropped", "7", 1), `unknown want "7"`},
		{strings.Replace(minimal, "20326", "00042", 1), "leading zeros"},
		{strings.Replace(minimal, "2027-01-27", "27/01/2027", 1), "line 4: campaigns.due"},
		{strings.Replace(minimal, "Test", "a_b", 1), "not a host name"},
		{strings.Replace(minimal, "Test", strings.Repeat("abcdefghi.", 18)+"a", 1), "too long"},
		{strings.Replace(minimal, "192.0.2.1", "0.0.0.0", 1), "nobody can reach"},
	} {
		if _, err := load(t, c.content); !strings.Contains(fmt.Sprint(err), c.cause) {
			t.Errorf("want %q, got %v", c.cause, err)
		}
	}
}

func TestEnvironment(t *testing.T) {
	s := Defaults()
	unknown, err := s.ApplyEnv([]string{"ROLLCALL_WEB_HTTP_PORT=8080", "ROLLCALL_LISTEN=::1, 127.0.0.1", "ROLLCALL_RATE_LIMT=0", "HOME=/"})
	if err != nil || s.Web.HTTPPort != 8080 || !slices.Equal(unknown, []string{"ROLLCALL_RATE_LIMT"}) ||
		!slices.Equal(s.Listen, []netip.Addr{netip.IPv6Loopback(), netip.MustParseAddr("127.0.0.1")}) {
		t.Errorf("got %+v, %v, %v", s, unknown, err)
	}
	if _, err := s.ApplyEnv([]string{"ROLLCALL_DNS_PORT=dns"}); !strings.Contains(fmt.Sprint(err), "ROLLCALL_DNS_PORT") {
		t.Errorf("got %v", err)
	}
}

func FuzzSettings(f *testing.F) {
	f.Add([]byte(minimal))
	f.Add([]byte("web: &a {tls: files}\nnats: {<<: [*a]}\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		s := Defaults()
		if decode(data, Version, &s) == nil && s.Validate() == nil && s.Zone == "" {
			t.Errorf("accepted %+v", s)
		}
	})
}
