package config

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

func TestHowCampaignsCombine(t *testing.T) {
	sample := string(saved.Read(t, "../../../testdata/formats/0.2/rollover.yaml"))
	written := rootkeys.Campaign()
	own := visit.Campaign{Name: "mine", Question: sentinel.Question{Current: 38696, Watch: 4242}}
	clash := visit.Campaign{Name: "ksk-2027-adoption", Question: sentinel.Question{Current: 1, Watch: 2}}
	for name, c := range map[string]struct {
		campaigns     visit.Campaigns
		setting, file string
		want          string
	}{
		"no file":                {visit.Campaigns{written}, "", "", "ksk-2017-retirement due 2027-01-27;"},
		"a file with no keys":    {visit.Campaigns{written}, "", "version: 1", "ksk-2017-retirement due 2027-01-27;"},
		"the settings' one wins": {visit.Campaigns{written}, "", sample, "ksk-2017-retirement due 2027-01-27;ksk-2027-adoption due 2029-10-11 danger 2029-10-11;ksk-2024-retirement due 2030-01-27;"},
		"the file alone":         {nil, "plan.yaml", sample, "ksk-2017-retirement due 2027-02-27;ksk-2027-adoption due 2029-10-11 danger 2029-10-11;ksk-2024-retirement due 2030-01-27;"},
		"a danger date for ours": {visit.Campaigns{own}, "", sample, "mine danger 2029-10-11;ksk-2017-retirement due 2027-02-27;ksk-2024-retirement due 2030-01-27;"},
		"nothing to ask":         {nil, "", "", "error: there is no campaign"},
		"a named file is absent": {visit.Campaigns{written}, "plan.yaml", "", "error: plan.yaml"},
		"a bad file":             {visit.Campaigns{written}, "", "version: 1\nkey: []", `error: rollover.yaml: line 2: unknown setting "key"`},
		"one name twice":         {visit.Campaigns{clash}, "", sample, `error: rollover.yaml: two campaigns are named "ksk-2027-adoption"`},
	} {
		folder, s := Folder(t.TempDir()), Settings{Campaigns: c.campaigns, RolloverFile: c.setting}
		if c.file != "" {
			saved.Put(t, "", folder.RolloverPath(s), []byte(c.file))
		}
		schedule, err := folder.Schedule(s)
		var got string
		for _, c := range schedule.Campaigns {
			got += strings.NewReplacer(" due 0001-01-01", "", " danger 0001-01-01", "").Replace(
				fmt.Sprintf("%s due %s danger %s;", c.Name, c.Due.Format(time.DateOnly), c.Danger.Format(time.DateOnly)))
		}
		if cause, fails := strings.CutPrefix(c.want, "error: "); fails && (err == nil || !strings.Contains(err.Error(), cause)) || !fails && got != c.want {
			t.Errorf("%s: got %s %v\nwant %s", name, got, err, c.want)
		}
	}
}
