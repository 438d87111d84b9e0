package advice

import (
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

var due = time.Date(2027, 1, 27, 0, 0, 0, 0, time.UTC)

func campaign(want sentinel.Want) visit.Campaign {
	return visit.Campaign{Question: sentinel.Question{Current: 38696, Watch: 20326, Want: want}, Due: due}
}

func TestEveryVerdictHasItsOwnWords(t *testing.T) {
	for _, want := range []sentinel.Want{sentinel.Trusted, sentinel.Dropped} {
		seen := map[string]bool{"": true}
		for _, v := range sentinel.Verdicts {
			e := Explain(sentinel.Result{Verdict: v}, campaign(want), due)
			for _, text := range []string{e.Headline, e.Meaning, e.Action, Summary(v, campaign(want).Question)} {
				if seen[text] {
					t.Errorf("want %v, %v: %q is empty or used twice", want, v, text)
				}
				seen[text] = true
			}
		}
	}
}

func TestWhoIsToldToAct(t *testing.T) {
	early := due.Add(-time.Second)
	for _, c := range []struct {
		result           sentinel.Result
		want             sentinel.Want
		at               time.Time
		normal, needsFix bool
		mention          string
	}{
		{sentinel.Result{Verdict: sentinel.NotReady}, sentinel.Trusted, early, false, true, "does not trust key 20326"},
		{sentinel.Result{Verdict: sentinel.NotReady}, sentinel.Dropped, early, true, false, "breaks nothing"},
		{sentinel.Result{Verdict: sentinel.NotReady}, sentinel.Dropped, due, false, true, "27 January 2027"},
		{sentinel.Result{Verdict: sentinel.Ready}, sentinel.Trusted, early, false, false, "trusts key 20326"},
		{sentinel.Result{Verdict: sentinel.Ready, Mixed: true}, sentinel.Trusted, early, false, true, "disagree"},
	} {
		e := Explain(c.result, campaign(c.want), c.at)
		if e.Normal != c.normal || e.NeedsFix != c.needsFix || !strings.Contains(e.Meaning, c.mention) {
			t.Errorf("%+v, want %v: got %+v", c.result, c.want, e)
		}
	}
}

func TestDigFollowsTheDialect(t *testing.T) {
	got := Dig(sentinel.Question{Watch: 38696, Dialect: sentinel.Draft}, "rollcall.lab.")[measure.IsWatch]
	if want := "dig kskroll-sentinel-is-ta-9728.rollcall.lab. A"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// While both keys sign, the new key's signing harms nobody.
func TestTheDangerIsWhenTheOldKeyStopsSigning(t *testing.T) {
	dated := campaign(sentinel.Trusted)
	dated.Danger = time.Date(2029, 10, 11, 0, 0, 0, 0, time.UTC)
	for _, r := range []sentinel.Result{
		{Verdict: sentinel.NotReady}, {Verdict: sentinel.Ready}, {Verdict: sentinel.Ready, Mixed: true},
		{Verdict: sentinel.Undetermined, Reason: sentinel.BehindForwarder},
	} {
		for _, c := range []struct {
			campaign visit.Campaign
			at       time.Time
			want     string
		}{
			{dated, due, "when key 38696 stops signing the root, on 11 October 2029."},
			{dated, dated.Danger, "when key 38696 stops signing the root."},
			{campaign(sentinel.Trusted), due.AddDate(-1, 0, 0), "when key 38696 stops signing the root."},
		} {
			e := Explain(r, c.campaign, c.at)
			if text := e.Meaning + e.Action; !strings.Contains(text, c.want) || strings.Contains(text, "key signs") || strings.Contains(text, "starts to sign") {
				t.Errorf("%+v: want %q in %q", r, c.want, text)
			}
		}
	}
}

func TestOnlyAnRSAPathLiftsTheCaveatAboutECDSA(t *testing.T) {
	for _, onPath := range []bool{false, true} {
		if text := BlindSpotFor(onPath); strings.Contains(text, "without ECDSA") == onPath || !strings.Contains(text, "validating forwarder") {
			t.Errorf("on an RSA path: %v: %s", onPath, text)
		}
	}
}
