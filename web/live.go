package web

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/gorilla/websocket"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const (
	// watchTimeout is several times the longest that a test can take.
	watchTimeout = 2 * time.Minute
	// sendTimeout drops a client that has stopped reading.
	sendTimeout = 10 * time.Second

	maxWatchers = 1024
	// maxWatched is far more queries than honest resolvers send for one visit.
	maxWatched = 1000
)

type publicQuery struct {
	Time time.Time `json:"time"`
	// Resolver numbers a visit's resolvers from 1, as two can share an Address.
	Resolver  int          `json:"resolver"`
	Address   netip.Prefix `json:"address"`
	Name      string       `json:"name"`
	Type      string       `json:"type"`
	Test      string       `json:"test,omitempty"`
	Transport string       `json:"transport"`
	DO        bool         `json:"do"`
	CD        bool         `json:"cd"`
}

// watchQueries sends a visit's queries over a WebSocket. It subscribes before
// it upgrades, so a client that starts its tests on "open" misses none.
func (s *Server) watchQueries(w http.ResponseWriter, r *http.Request) error {
	id, err := s.liveID(r)
	switch {
	case err != nil:
		return err
	case id.Source() != visit.Check:
		return refuse(http.StatusBadRequest, "not-watchable", "only a visit whose source is check can be watched")
	case !s.watchers.TryAcquire(1):
		return unavailable("too-many-watchers", "too many tests are being watched; try again shortly", nil)
	}
	defer s.watchers.Release(1)

	ctx, cancel := context.WithTimeout(r.Context(), watchTimeout)
	defer cancel()
	queries, err := s.cfg.Live.Watch(ctx, id)
	if err != nil {
		return unavailable("live-unavailable", "queries cannot be watched at the moment", err)
	}
	conn, err := upgradeToSend(w, r, cancel)
	if conn == nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	relay(conn, queries)
	return nil
}

func relay(conn *websocket.Conn, queries <-chan *event.Query) {
	var resolvers []netip.Addr
	sent := 0
	for q := range queries {
		if !slices.Contains(resolvers, q.Source) {
			resolvers = append(resolvers, q.Source)
		}
		message := publicQuery{
			Time: q.Time, Resolver: slices.Index(resolvers, q.Source) + 1, Address: event.Cut(q.Source),
			Name: q.Name, Type: dns.Type(q.Type).String(), Transport: q.Transport.String(), DO: q.DO, CD: q.CD,
		}
		if q.IsTest && sentinel.Decides(q.Test) {
			message.Test = q.Test.String()
		}
		_ = conn.SetWriteDeadline(time.Now().Add(sendTimeout))
		if sent++; conn.WriteJSON(message) != nil || sent == maxWatched {
			break
		}
	}
	_ = conn.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseNormalClosure, ""), time.Now().Add(sendTimeout))
}
