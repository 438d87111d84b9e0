package scenario

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"
)

const small = `version: 1
keys: [{name: A, algorithm: 13}, {name: B, algorithm: 13}]
timeline:
  - {at: 2027-01-01, publish: [A], sign: [A]}
  - {at: 2027-01-10, publish: [B]}
  - {at: 2027-03-01, sign: [B], revoke: [A]}
end: 2027-04-01
campaigns:
  - {name: trust, current: A, watch: B, want: trusted}
  - {name: drop, from: 2027-03-01, current: B, watch: A, want: dropped}
resolvers:
  - {name: managed, anchors: rfc5011, keys: [A]}
  - {name: router, anchors: none, forward: managed}
mixes:
  all: [{share: 1, resolvers: [router]}]
countries: [{code: NA, utc_offset: 2}]
networks:
  - {asn: 64496, name: Kōwhai, country: NA, users: 100, mix: all}
`

func TestMistakesHaveTheirLines(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"version: 1", "version: 2\nnovelty: 1", "line 1: version: 2 is newer"},
		{"name: B, algorithm: 13", "name: B, algorithm: 3", "line 2: keys.algorithm: 3 is not one of"},
		{"name: B,", "name: A,", `line 2: keys.name: "A" is defined twice`},
		{", sign: [A]", "", "line 4: timeline: say with sign"},
		{"2027-01-10", "2026-01-10", "line 5: timeline.at: events must be in order"},
		{"publish: [B]", "publish: [C]", `line 5: timeline.publish: "C" is not one of A, B`},
		{"publish: [B]", "remove: [B]", `line 5: timeline.remove: "B" is not published`},
		{"sign: [B], ", "", "line 6: timeline: say with sign"},
		{"end: 2027-04-01", "end: 2027-02-01", "line 7: end: it must be after"},
		{"want: trusted", "want: liked", "line 9: campaigns.want:"},
		{"from: 2027-03-01, ", "", "line 10: campaigns.from: give a date"},
		{"sign: [B]", "sign: [B, B]", `line 6: timeline.sign: "B" is listed twice`},
		{", want: dropped", "", "line 10: campaigns.want: give trusted or dropped"},
		{"current: A, watch: B", "current: B, watch: A", `line 9: campaigns.current: "B" does not sign the root on 2027-01-01`},
		{"from: 2027-03-01", "from: 2027-03-02", `line 9: campaigns.current: "A" stops signing on 2027-03-01`},
		{"from: 2027-03-01", "from: 2028-03-01", "line 10: campaigns.from: it must be before the end"},
		{"campaigns:", "busy: [{from: 2026-01-01, until: 2026-02-01, factor: 2}]\ncampaigns:", "line 8: busy: it lies outside the run"},
		{"campaigns:", "capture: {from: 2026-01-01, every: 2h, for: 1h}\ncampaigns:", "line 8: capture.from: it must lie within the run"},
		{"campaigns:", "capture: {from: 2027-01-02, for: 1h}\ncampaigns:", "line 8: capture.every: "},
		{"anchors: rfc5011", "anchors: rfc5011, offline: {from: 2028-01-01, until: 2028-02-01}", "line 12: resolvers.offline: it lies outside"},
		{"anchors: rfc5011", "anchors: rfc5011, algorithms: []", "line 12: resolvers.algorithms: list at least one"},
		{", keys: [A]}", "}", "line 12: resolvers.keys: list the keys"},
		{"anchors: rfc5011", "anchors: rfc5011, read_only: true", "line 12: resolvers.read_only: it needs"},
		{"forward: managed", "forward: router", `line 13: resolvers.forward: "router" is not a resolver that is defined above`},
		{"forward: managed", "relay: managed", `line 13: unknown setting "resolvers.relay"`},
		{"forward: managed", "farm: [managed]", "line 13: resolvers: a farm has only"},
		{"forward: managed", "shared_address: true", "line 13: resolvers.shared_address: it needs farm"},
		{"share: 1", "share: 1, visitors: {beacon: 0.3}", `line 15: mixes.all.visitors.beacon: "0.3" is not one of rounds, 0.1`},
		{"share: 1", "share: 1, visitors: {stub: lynx}", `line 15: mixes.all.visitors.stub: "lynx" is not one of`},
		{"forward: managed", "failure_ttl: 1h", "line 13: resolvers.failure_ttl: it must be from 1s to 5m"},
		{"forward: managed", "aggressive_nsec: true", "line 13: resolvers.anchors: aggressive_nsec and skip_labels need"},
		{"forward: managed", "edns_size: 512", "line 13: resolvers.edns_size: 512 is not from 1232 to 4096"},
		{"forward: managed", "loses_fragments: true", "line 13: resolvers.loses_fragments: it needs an edns_size above 1232"},
		{"campaigns:", "announced: [{at: 2027-03-20, remove: [A]}]\ncampaigns:", "line 8: announced.at: it must be after the end"},
		{"campaigns:", "announced: [{at: 2027-05-01, revoke: [B]}]\ncampaigns:", "line 8: announced: say with sign"},
		{"share: 1", "share: .nan", "line 15: mixes.all.share: NaN is not from"},
		{"share: 1", "share: 1, visitors: {loss: 5}", "line 15: mixes.all.visitors.loss: 5 is not from 0 to 1"},
		{"share: 1", "share: 1, copies: 200", "line 18: networks.mix: it may give the network more than 250"},
		{"country: NA", "country: NO", `line 18: networks.country: "NO" is not one of NA`},
		{"users: 100, ", "", "line 18: networks.users: give the number"},
	} {
		if _, err := Parse([]byte(strings.Replace(small, c.old, c.new, 1))); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %q: got %v, want %s", c.new, err, c.want)
		}
	}
}

func TestAFileFromWindowsReadsTheSame(t *testing.T) {
	var data []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + strings.ReplaceAll(small, "\n", "\r\n"))) {
		data = append(data, byte(unit), byte(unit>>8))
	}
	path := filepath.Join(t.TempDir(), "mine.yaml")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	want, err := Parse([]byte("name: mine\n" + small))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := Load(path); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := Load("ksk-rol"); err == nil || !strings.Contains(err.Error(), "ksk-roll") {
		t.Errorf("a misspelt name gave %v", err)
	}
}

func page(t *testing.T, name string) []byte {
	t.Helper()
	text, err := os.ReadFile("../../../../docs/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestBuiltInAreNamedAsTheirFilesAndDocumented(t *testing.T) {
	manual := page(t, "lab.md")
	for i, s := range BuiltIn() {
		if s.Name != builtInNames()[i] || s.Description == "" || !strings.Contains(string(manual), "`"+s.Name+"`") {
			t.Errorf("%s is named %q, has no description, or is not in the manual", builtInNames()[i], s.Name)
		}
	}
	example := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindSubmatch(page(t, "reference/scenarios.md"))
	if _, err := Parse(example[1]); err != nil {
		t.Errorf("the manual's example: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(small))
	for _, name := range builtInNames() {
		data, _ := builtIn.ReadFile("builtin/" + name + ".yaml")
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := Parse(data)
		if err != nil {
			return
		}
		if !s.Start().Before(s.End) || s.CampaignAt(s.Start()).Name == "" {
			t.Error("accepted a scenario with no time or no campaign")
		}
		for _, n := range s.Networks {
			if !(n.Weight() > 0) || s.Kind(s.Mixes[n.Mix][0].Resolvers[0]) == nil {
				t.Errorf("accepted the network %+v", n)
			}
		}
	})
}
