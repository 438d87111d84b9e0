package agent

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func TestEveryCampaignIsAnsweredEvenWhileTheServerIsAway(t *testing.T) {
	f := joined(t)
	running := visit.Campaigns{{Name: "later", Question: question}, {Name: "earlier", Question: sentinel.Question{Current: 1, Watch: 3}}}
	issuer, err := visit.NewIssuer(make([]byte, visit.SecretLen))
	must(t, err)
	f.on(probeproto.TypeAsk, func(conn *websocket.Conn, ask probeproto.Message) {
		reply := probeproto.Message{Type: probeproto.TypeVisits}
		campaign, named := running.Named(ask.Campaign)
		if !named {
			campaign, reply.Welcome = running[0], &probeproto.Welcome{Campaign: &running[0], Campaigns: running}
		}
		for range ask.Count {
			reply.Visits = append(reply.Visits, issuer.Issue(time.Now(), campaign.Question, visit.Probe))
		}
		send(conn, reply)
	})
	must(t, f.Once(t.Context()))
	f.serve(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	wantError(t, f.Once(t.Context()), "queued")
	// The server now knows one campaign, as a 0.1 server would.
	f.behave()
	must(t, f.Once(t.Context()))

	var watched []uint16
	var withVisits []bool
	for _, r := range f.awaitResults(5) {
		watched, withVisits = append(watched, r.Question.Watch), append(withVisits, !r.Resolvers[0].Visit.IsZero())
	}
	if !slices.Equal(watched, []uint16{3, 2, 3, 2, 2}) || !slices.Equal(withVisits, []bool{true, true, false, false, true}) {
		t.Errorf("the results watch %v, and have visits: %v", watched, withVisits)
	}
}
