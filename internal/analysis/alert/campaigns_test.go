package alert

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestEveryRunningCampaignIsWatched(t *testing.T) {
	r := &receiver{}
	cfg, _ := setup(t, sentinel.Trusted, r)
	cfg.Campaigns[0].Danger = time.Date(2029, 10, 11, 0, 0, 0, 0, time.UTC)
	cfg.Campaigns = append(cfg.Campaigns, visit.Campaign{Name: "later", Question: sentinel.Question{Current: 1, Watch: 9, Want: sentinel.Dropped}, From: start})
	page := scrape(t, cfg, time.Hour)
	for _, want := range []string{`campaign="roll"`, `campaign="later"`, "rollcall_networks_not_ready 1\n", "rollcall_networks_dark 0\n"} {
		if !strings.Contains(page, want) {
			t.Errorf("no %s in\n%s", want, page)
		}
	}
	if got := r.take(); len(got) != 1 || got[0].Campaign != "roll" || !strings.HasSuffix(got[0].Text, "at risk when key 1 stops signing the root, on 11 October 2029.") {
		t.Errorf("%+v", got)
	}
}

func TestNewCampaignsDoNotWaitForTheNextRound(t *testing.T) {
	w := New(Config{Campaigns: visit.Campaigns{{Name: "first"}}, Store: world{}, Atlas: world{}})
	done := make(chan error)
	go func() { done <- w.Run(t.Context()) }()
	t.Cleanup(func() { <-done })
	for _, name := range []string{"first", "second"} {
		w.SetCampaigns(visit.Campaigns{{Name: name}})
		testenv.Eventually(t, func() error {
			if f := w.metrics.latest.Load(); f == nil || f.campaigns[0].campaign.Name != name {
				return errors.New("no figures for " + name)
			}
			return nil
		})
	}
}
