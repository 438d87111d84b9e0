package web

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

// maxAlso bounds the reads that one link can cause.
const maxAlso = 7

// answer is a visit's verdict on its campaign's question, in words.
type answer struct {
	publicVisit
	advice.Explanation
	Campaign string
	Tone     string
}

type result struct {
	answer
	// Others are the same check's answers to the other campaigns that were running.
	Others []answer
	// Warning is the first event that will break the resolver, unless the verdict says as much.
	Warning *forecast.Forecast
	// Path is the page's own, and Link its whole address.
	Path, Link string
	Tests      []testRow
	Fixes      []advice.Fix
	Dig        []string
	// Pending is true while a visit with no report may yet get one.
	Pending bool
	// OnForwarder is what the lookup for a validating forwarder adds, if anything.
	OnForwarder string
	// Through is the lab resolver that the reader picked, if any.
	Through figures.LabResolver
}

func (v publicVisit) result() sentinel.Result {
	return sentinel.Result{Verdict: v.Verdict, Class: v.Class, Mixed: v.Mixed, Reason: v.Reason}
}

// explain judges at the time of the visit, so that a shared link keeps its meaning.
func (s *Server) explain(v publicVisit) answer {
	campaign, ok := s.campaigns().Of(v.ID)
	if !ok {
		campaign = visit.Campaign{Question: v.Question}
	}
	explanation := advice.Explain(v.result(), campaign, v.Issued)
	return answer{publicVisit: v, Explanation: explanation, Campaign: campaign.Name, Tone: tone(v.Verdict, explanation.Normal)}
}

// resultPage shows the visit in its path, and one for each parameter "also".
func (s *Server) resultPage(w http.ResponseWriter, r *http.Request) error {
	also := r.URL.Query()["also"]
	if len(also) > maxAlso {
		return refuse(http.StatusBadRequest, "bad-also", "a link can name %d more visits at most", maxAlso)
	}
	var visits []publicVisit
	for _, label := range slices.Concat([]string{r.PathValue("id")}, also) {
		v, err := s.lookUpVisit(r, label)
		if err != nil {
			return err
		}
		visits = append(visits, v)
	}
	v, scheme := visits[0], "http"
	if r.TLS != nil {
		scheme = "https"
	}
	data := result{
		answer:      s.explain(v),
		OnForwarder: advice.Forwarder(v.result(), v.Forwarder),
		Path:        (&url.URL{Path: "/check/" + v.ID.String(), RawQuery: url.Values{"also": also}.Encode()}).String(),
		Tests:       testRows(v.Question, &v.evidence, v.Observations),
		Pending:     !v.Reported && v.ID.InRounds() && v.ID.Live(s.cfg.Now()),
		Dig:         advice.Dig(v.Question, s.cfg.Zone),
	}
	data.Link, data.Forecasts = scheme+"://"+r.Host+data.Path, s.forecasts(visits...)
	data.Through, _ = s.labResolver(r.URL.Query().Get("resolver"))
	for _, other := range visits[1:] {
		data.Others = append(data.Others, s.explain(other))
	}
	all := slices.Concat([]answer{data.answer}, data.Others)
	if i := slices.IndexFunc(all, func(a answer) bool { return a.NeedsFix }); i >= 0 {
		data.Fixes = advice.Fixes(all[i].Question)
	}
	data.warn()
	w.Header().Set("X-Robots-Tag", "noindex")
	return s.site.render(w, http.StatusOK, "result", page{Title: data.Headline, Section: "check", Zone: s.cfg.Zone, Verdict: string(v.Verdict), Data: data})
}

// tone names a verdict's colour. An expected not-ready must not look like an alarm.
func tone(v sentinel.Verdict, notReadyIsNormal bool) string {
	if v == sentinel.NotReady && notReadyIsNormal {
		return "normal"
	}
	return string(v)
}
