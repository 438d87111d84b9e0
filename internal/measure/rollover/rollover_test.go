package rollover_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

func day(text string) time.Time {
	t, _ := time.Parse(time.DateOnly, text)
	return t
}

func apply(text string) (rollover.Plan, error) {
	file, err := rollover.Parse([]byte(text))
	if err != nil {
		return nil, err
	}
	return file.Apply(rootkeys.Plan())
}

func planOf(t *testing.T, keys string) rollover.Plan {
	t.Helper()
	plan, err := apply("version: 1\nkeys: [" + keys + "]")
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func tags(keys []rollover.Key) (all []uint16) {
	for _, k := range keys {
		all = append(all, k.Tag)
	}
	return all
}

const doubleSigning = `{tag: 7, algorithm: 13, publish: 2027-10-11, sign: 2028-10-11},
  {tag: 38696, stop_signing: 2029-10-11, revoke: 2030-01-11, remove: 2030-03-22}`

func TestTheRootAtEachStage(t *testing.T) {
	plan := planOf(t, doubleSigning)
	for at, want := range map[string]string{
		"2026-10-10": "[20326 38696] [20326] [] 1139 sign",
		"2026-10-11": "[20326 38696] [38696] [] 1139 revoke",
		"2027-01-11": "[20326 38696] [38696] [20326] 1425 remove",
		"2027-03-22": "[38696] [38696] [] 864 publish",
		"2027-10-11": "[38696 7] [38696] [] 943 sign",
		"2028-10-11": "[38696 7] [38696 7] [] 1052 stop-signing",
		"2029-10-11": "[38696 7] [7] [] 555 revoke",
		"2030-01-11": "[38696 7] [7] [38696] 841 remove",
	} {
		root, coming := plan.Coming(day(at))
		if got := fmt.Sprint(tags(root.Published), tags(root.Signers), tags(root.Revoked), root.AnswerSize(), coming[0].Step); got != want {
			t.Errorf("%s: got %s, want %s", at, got, want)
		}
	}
}

func TestAnEventWithoutADateIsNeverTakenToHaveHappened(t *testing.T) {
	plan := planOf(t, "{tag: 7, algorithm: 8, publish: 2027-06-01}, {tag: 8, algorithm: 13, publish: 2027-10-11}")
	if root, coming := plan.Coming(day("2040-01-01")); !slices.Equal(tags(root.Signers), []uint16{38696}) || len(coming) != 8 {
		t.Errorf("signed by %v, with %d events to come", root.Signers, len(coming))
	}
}

func TestCampaignsTurnOnTheOldKeysLastSignature(t *testing.T) {
	trusted := sentinel.Question{Current: 38696, Watch: 7, Want: sentinel.Trusted}
	old := visit.Campaign{Name: "ksk-2017-retirement", Question: rootkeys.Campaign().Question, From: day("2026-10-11"), Due: day("2027-01-27")}
	ended, danger := old, day("2029-10-11")
	ended.Until = danger
	for keys, want := range map[string]visit.Campaigns{
		"":                                     {old},
		"{tag: 7, algorithm: 13}":              {old},
		"{algorithm: 13, publish: 2027-10-11}": {old},
		"{tag: 7, algorithm: 13, publish: 2027-10-11, sign: 2028-10-11}": {old, {Name: "ksk-7-adoption", Question: trusted, From: day("2027-10-11")}},
		// Nobody can be asked about key 8 with key 7 as the signer, until key 7 signs.
		"{tag: 7, algorithm: 8, publish: 2027-10-11}, {tag: 8, algorithm: 13, publish: 2027-11-11}": {old, {Name: "ksk-7-adoption", Question: trusted, From: day("2027-10-11")}},
		doubleSigning: {
			ended,
			{Name: "ksk-7-adoption", Question: trusted, From: day("2027-10-11"), Until: danger, Due: danger, Danger: danger},
			{Name: "ksk-2024-retirement", Question: sentinel.Question{Current: 7, Watch: 38696, Want: sentinel.Dropped}, From: danger, Due: day("2030-01-27")},
		},
	} {
		if got := planOf(t, keys).Campaigns()[3:]; !slices.Equal(got, want) {
			t.Errorf("%s:\n got %+v\nwant %+v", keys, got, want)
		}
	}
}

func TestWhereANewKeyGoes(t *testing.T) {
	for keys, want := range map[string][]uint16{
		"{tag: 7, algorithm: 13}": {19036, 20326, 38696, 7},
		"{tag: 7, algorithm: 8}":  {19036, 20326, 38696, 7, 0},
	} {
		if got := tags(planOf(t, keys)); !slices.Equal(got, want) {
			t.Errorf("%s: %v", keys, got)
		}
	}
	plan, err := apply("version: 1\nprivate_root: true\nkeys: [{tag: 1, algorithm: 15, publish: 2020-01-01, sign: 2020-01-01}]")
	if err != nil || !slices.Equal(tags(plan), []uint16{1}) {
		t.Errorf("a private root: %v, %v", plan, err)
	}
}

func TestTimesAreReadHoweverTheyAreSpelt(t *testing.T) {
	for _, text := range []string{"2027-10-11T16:00:00Z", "2027-10-11 16:00:00Z", "2027-10-11 16:00:00", "2027-10-11 18:00:00+02:00"} {
		if got := planOf(t, "{algorithm: 13, publish: "+text+"}")[3].Dates[rollover.Publish]; got != day("2027-10-11").Add(16*time.Hour) {
			t.Errorf("%s is read as %v", text, got)
		}
	}
}

var mistakes = map[string]string{
	"{tag: 7, algorithm: 13, publish: 2028-01-01, sign: 2027-01-01}": "key 7: sign (2027-01-01) is before publish (2028-01-01)",
	"{tag: 20326, revoke: 2027-04-11}":                               "remove (2027-03-22) is before revoke (2027-04-11)",
	"{tag: 7, algorithm: 13, sign: 2028-01-01}":                      "sign has a date, so publish needs one too",
	"{tag: 38696, stop_signing: 2029-01-01}":                         "no key would sign the root from 2029-01-01",
	"{tag: 38696, sign: 2026-11-11}":                                 "no key would sign the root from 2026-10-11",
	"{tag: 38696, stop_signing: 2029-01-01}, {tag: 7, algorithm: 13, publish: 2028-01-01, sign: 2029-01-02}": "its sign date is 2029-01-02",
	"{tag: 7, algorithm: 13, publish: 2028-01-01, sign: 2028-01-01, stop_signing: 2029-01-01}":               "list the keys oldest first",
	"{tag: 7, algorithm: 13, publish: 2024-01-01}":                                                           "list the keys oldest first",
	"{tag: 7, algorithm: 13}, {tag: 7, algorithm: 8}":                                                        "key 7 is listed twice",
	"{tag: 7, algorithm: 13, name: ksk-2024}":                                                                "two keys are named",
	"{tag: 7, algorithm: 13, name: '<b>'}":                                                                   "letters, digits",
	"{tag: 7, algorithm: 13, published: 2028-01-01}":                                                         `line 2: unknown setting "keys.published"`,
	"{tag: 7, algorithm: 13, publish: 01/02/2028}":                                                           "is not a date",
	"{tag: 7, algorithm: 13, publish: 2208-01-01}":                                                           "the year 2208",
	"{tag: 7, algorithm: 13, digest: ABCD}":                                                                  "64 hexadecimal digits",
	"{tag: 7, algorithm: 99}":                                                                                "not a DNSSEC algorithm",
	"{tag: 70000, algorithm: 13}":                                                                            "from 0 to 65535",
	"{tag: 20454, remove: 2027-04-01}":                                                                       "not a known key",
	"{publish: 2028-01-01}":                                                                                  "give its tag",
	"{tag: 38696, algorithm: 13}":                                                                            "its algorithm is 8",
	"{tag: 38696, digest: " + strings.Repeat("AB", 32) + "}":                                                 "its digest is 683D",
}

func TestMistakesAreNamed(t *testing.T) {
	files := map[string]string{
		"": "empty", "keys: []": "no version", "version: 2\nnovel: 1": "upgrade Rollcall", "version: 1\nprivate_root: true": "there is no key",
		"version: 1\nprivate_root: true\nkeys: [{tag: 1, algorithm: 8}]": "no key would sign",
	}
	for keys, want := range mistakes {
		files["version: 1\nkeys: ["+keys+"]"] = want
	}
	for text, want := range files {
		if _, err := apply(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestSavedFiles(t *testing.T) {
	const name = "rollover.yaml"
	saved.Each(t, name, func() []byte { return saved.Read(t, "../../../testdata/formats/0.2/"+name) }, func(t *testing.T, data []byte) {
		plan, err := apply(string(data))
		if err != nil {
			t.Fatal(err)
		}
		corrected, _ := plan.Find(20326)
		want := rollover.Key{
			Name: "KSK-2027", Tag: 4242, Algorithm: 13, Digest: "5E3A1C0B7D9F24681357ACE02468BDF13579CE024688ACE13579BDF02468ACE1",
			Dates: rollover.Dates{day("2027-10-11").Add(16 * time.Hour), day("2028-10-11")},
		}
		if plan[3] != want || corrected.DropDue() != day("2027-02-27") || plan[2].Dates[rollover.Remove] != day("2030-03-22") {
			t.Errorf("%+v", plan)
		}
	})
}

// Whatever is accepted always has a signer, gives valid campaigns, and reaches a probe unchanged.
func FuzzFile(f *testing.F) {
	f.Add("version: 1\nkeys: [" + doubleSigning + "]")
	for keys := range mistakes {
		f.Add("version: 1\nkeys: [" + keys + "]")
	}
	f.Fuzz(func(t *testing.T, text string) {
		plan, err := apply(text)
		if err != nil {
			return
		}
		for _, e := range plan.Events() {
			if !e.Date.IsZero() && !e.Date.Before(plan[0].Dates[rollover.Sign]) && len(e.After.Signers) == 0 {
				t.Errorf("no key signs after %+v", e)
			}
		}
		if all := plan.Campaigns(); len(all) > 0 && all.Validate() != nil {
			t.Error(all.Validate())
		}
		var sent rollover.Plan
		data, err := json.Marshal(plan)
		if err != nil || json.Unmarshal(data, &sent) != nil || !slices.Equal(sent, plan) {
			t.Errorf("%v: %s became %+v", err, data, sent)
		}
	})
}
