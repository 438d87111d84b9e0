package gateway

import (
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
)

const (
	// sendTimeout drops a probe that has stopped reading.
	sendTimeout = 10 * time.Second
	// lingerTimeout lets a refusal be read: closing on unread data sends a reset,
	// which can overtake it.
	lingerTimeout = time.Second

	// The allowance is above a probe's own pace, since pings spend it too and the
	// network bunches frames.
	frameGap   = probeproto.MessageGap / 2
	frameBurst = 4 * probeproto.MessageBurst
)

// session is one connection. Only its own goroutine reads from it.
type session struct {
	g    *Gateway
	conn *websocket.Conn
	from event.Place
	// probe is empty until the hello has been verified.
	probe   string
	frames  *rate.Limiter
	writing sync.Mutex
}

func newSession(g *Gateway, conn *websocket.Conn, from event.Place) *session {
	s := &session{g: g, conn: conn, from: from, frames: rate.NewLimiter(rate.Every(frameGap), frameBurst)}
	conn.SetPongHandler(func(string) error { return s.spendFrame() })
	conn.SetPingHandler(func(data string) error {
		if err := s.spendFrame(); err != nil {
			return err
		}
		// Pings must not keep an unauthenticated connection open.
		if s.probe != "" {
			_ = conn.SetReadDeadline(time.Now().Add(g.silence))
		}
		return conn.WriteControl(websocket.PongMessage, []byte(data), time.Now().Add(sendTimeout))
	})
	return s
}

func refusal(code probeproto.Code, format string, args ...any) *probeproto.Refusal {
	return &probeproto.Refusal{Code: code, Reason: fmt.Sprintf(format, args...)}
}

func (s *session) spendFrame() error {
	if s.frames.Allow() {
		return nil
	}
	return refusal(probeproto.Flood, "more than %d frames a second", time.Second/frameGap)
}

// receive returns the next frame. Its error is a refusal if the probe is at fault.
func (s *session) receive(limit int, wait time.Duration) ([]byte, error) {
	_ = s.conn.SetReadDeadline(time.Now().Add(wait))
	var frame []byte
	_, r, err := s.conn.NextReader()
	if err == nil {
		// The library's own limit would close the connection without a reason.
		frame, err = io.ReadAll(io.LimitReader(r, int64(limit)+1))
	}
	var netErr net.Error
	switch {
	case errors.As(err, &netErr) && netErr.Timeout():
		return nil, refusal(probeproto.Unavailable, "no message came for %v", wait)
	case err != nil:
		return nil, err
	case len(frame) > limit:
		return nil, refusal(probeproto.Oversize, "a frame is over the limit of %d bytes", limit)
	}
	return frame, s.spendFrame()
}

func (s *session) send(m probeproto.Message) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.write(m)
}

// write closes the connection if it fails, which ends the session's next read.
func (s *session) write(m probeproto.Message) {
	frame, err := probeproto.Encode(m)
	if err == nil {
		_ = s.conn.SetWriteDeadline(time.Now().Add(sendTimeout))
		err = s.conn.WriteMessage(websocket.TextMessage, frame)
	}
	if err != nil {
		s.hangUp()
	}
}

func (s *session) refuse(no *probeproto.Refusal) {
	s.g.metrics.refusals.WithLabelValues(string(no.Code)).Inc()
	s.send(probeproto.Refuse(no.Code, no.Reason))
}

// disconnect ends the session from outside its goroutine.
func (s *session) disconnect(no *probeproto.Refusal) {
	s.refuse(no)
	s.hangUp()
}

func (s *session) hangUp() { _ = s.conn.Close() }

// close ends the session from its own goroutine.
func (s *session) close() {
	defer s.hangUp()
	deadline := time.Now().Add(lingerTimeout)
	if s.conn.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseNormalClosure, ""), deadline) == nil {
		_ = s.conn.SetReadDeadline(deadline)
		_, _ = io.Copy(io.Discard, s.conn.NetConn())
	}
}
