package web

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/web/internal/dashboard"
)

const (
	// countInterval is how often a watcher's counts are looked at. The read is shared.
	countInterval = time.Second
	// keepAlive repeats unchanged counts, which finds clients that have vanished.
	keepAlive = 30 * time.Second
)

// watchCounts sends the counts behind the overview whenever they change.
func (s *Server) watchCounts(w http.ResponseWriter, r *http.Request) error {
	live := viewOf(s.board.Live)
	_, counts, err := s.compute(r, live)
	if err != nil {
		return err
	}
	// Their own allowance, so that open dashboards cannot crowd out /check.
	if !s.readers.TryAcquire(1) {
		return unavailable("too-many-watchers", "too many dashboards are open; try again shortly", nil)
	}
	defer s.readers.Release(1)
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	conn, err := upgradeToSend(w, r, cancel)
	if conn == nil {
		return err
	}
	defer func() { _ = conn.Close() }()

	var sent dashboard.View
	var sentAt time.Time
	for tick := time.Tick(countInterval); err == nil; _, counts, err = s.compute(r, live) {
		if !reflect.DeepEqual(counts, sent) || time.Since(sentAt) > keepAlive {
			sent, sentAt = counts, time.Now()
			_ = conn.SetWriteDeadline(sentAt.Add(sendTimeout))
			if conn.WriteJSON(counts) != nil {
				break
			}
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return nil
		}
	}
	_ = conn.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseTryAgainLater, ""), time.Now().Add(sendTimeout))
	return nil
}

// upgradeToSend opens a WebSocket whose client has nothing to say: any message,
// or its leaving, calls done. Both results are nil if it left during the upgrade.
func upgradeToSend(w http.ResponseWriter, r *http.Request, done func()) (conn *websocket.Conn, refused error) {
	upgrader := websocket.Upgrader{Error: func(_ http.ResponseWriter, _ *http.Request, status int, reason error) {
		refused = refuse(status, "bad-websocket", "%v", reason)
	}}
	if conn, _ = upgrader.Upgrade(w, r, nil); conn != nil {
		go func() {
			_, _, _ = conn.NextReader()
			done()
		}()
	}
	return conn, refused
}
