package link

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
)

// An honest server sends one frame for each of the probe's, and the odd "run".
const (
	framesPerSecond = 20
	framesBurst     = 100
)

// Identity is what a probe says hello with.
type Identity struct {
	Hello probeproto.Hello
	Key   ed25519.PrivateKey
	Zone  string
}

// Session is one WebSocket. Only one goroutine may make requests.
type Session struct {
	// Welcome is the server's answer to the hello.
	Welcome probeproto.Welcome

	conn    *websocket.Conn
	out, in *rate.Limiter
	answers chan probeproto.Message
	run     chan struct{}
	ended   context.Context
	end     context.CancelCauseFunc
}

// Connect opens a session and says hello. The session ends with ctx.
func (s *Server) Connect(ctx context.Context, id Identity) (*Session, error) {
	session := &Session{
		out:     rate.NewLimiter(rate.Every(probeproto.MessageGap), probeproto.MessageBurst),
		in:      rate.NewLimiter(framesPerSecond, framesBurst),
		answers: make(chan probeproto.Message, 1),
		run:     make(chan struct{}, 1),
	}
	session.ended, session.end = context.WithCancelCause(ctx)
	err := session.open(s)
	if err == nil {
		go session.read()
		go session.ping()
		err = session.greet(id)
	}
	if err != nil {
		session.end(err)
		return nil, err
	}
	return session, nil
}

func (s *Session) open(server *Server) error {
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := server.dial(ctx, network, address)
		if err == nil {
			context.AfterFunc(s.ended, func() { _ = conn.Close() })
		}
		return conn, err
	}
	dialer := websocket.Dialer{NetDialContext: dial, NetDialTLSContext: dial, HandshakeTimeout: openTimeout}
	conn, response, err := dialer.DialContext(s.ended, strings.Replace(server.URL.String(), "http", "ws", 1)+probeproto.ConnectPath, nil)
	if response != nil {
		defer response.Body.Close()
		if err != nil {
			return statusError(response)
		}
	}
	s.conn = conn
	return err
}

func (s *Session) greet(id Identity) error {
	challenge, err := s.await(probeproto.TypeChallenge)
	if err != nil {
		return err
	}
	id.Hello.Sign(id.Key, id.Zone, challenge.Nonce)
	welcome, err := s.Request(probeproto.Message{Type: probeproto.TypeHello, Hello: &id.Hello}, probeproto.TypeWelcome)
	if err == nil {
		s.Welcome = *welcome.Welcome
	}
	return err
}

// RunNow has a value when the operator has asked for a test. Requests that pile up count as one.
func (s *Session) RunNow() <-chan struct{} { return s.run }

// Done is closed when the session has ended.
func (s *Session) Done() <-chan struct{} { return s.ended.Done() }

// Err returns why the session ended.
func (s *Session) Err() error { return context.Cause(s.ended) }

// Close ends the session.
func (s *Session) Close() { s.end(net.ErrClosed) }

// Request sends a message and returns its answer. Any error, a
// [*probeproto.Refusal] included, ends the session.
func (s *Session) Request(m probeproto.Message, want probeproto.Type) (probeproto.Message, error) {
	frame, err := probeproto.Encode(m)
	if err != nil {
		s.end(err)
	}
	if s.out.Wait(s.ended) == nil {
		_ = s.conn.SetWriteDeadline(time.Now().Add(answerTimeout))
		// After a failed write the reader finds out why, which may be a refusal.
		_ = s.conn.WriteMessage(websocket.TextMessage, frame)
	}
	return s.await(want)
}

func (s *Session) await(want probeproto.Type) (m probeproto.Message, err error) {
	timer := time.AfterFunc(answerTimeout, func() { s.end(fmt.Errorf("the server sent no %s in %v", want, answerTimeout)) })
	defer timer.Stop()
	select {
	case m = <-s.answers:
	case <-s.Done():
		if len(s.answers) == 0 { // An answer may have come just before the end.
			return m, s.Err()
		}
		m = <-s.answers
	}
	if m.Type != want {
		s.end(fmt.Errorf("the server sent %s in place of %s", m.Type, want))
		return probeproto.Message{}, s.Err()
	}
	return m, nil
}

func (s *Session) read() {
	s.conn.SetReadLimit(probeproto.MaxFrame)
	pong := s.conn.PingHandler()
	s.conn.SetPongHandler(func(string) error { return s.noteActivity() })
	s.conn.SetPingHandler(func(data string) error { return errors.Join(s.noteActivity(), pong(data)) })
	for s.Err() == nil {
		if err := s.readOne(); err != nil {
			s.end(err)
		}
	}
}

func (s *Session) noteActivity() error {
	if !s.in.Allow() {
		return ErrFlood
	}
	return s.conn.SetReadDeadline(time.Now().Add(probeproto.Silence))
}

func (s *Session) readOne() error {
	if err := s.noteActivity(); err != nil {
		return err
	}
	_, frame, err := s.conn.ReadMessage()
	if err != nil {
		return err
	}
	m, err := probeproto.Decode(frame)
	if err != nil {
		return err
	}
	switch m.Type {
	case probeproto.TypeRefusal:
		return m.Refusal
	case probeproto.TypeRun:
		select {
		case s.run <- struct{}{}:
		default:
		}
	case probeproto.TypeChallenge, probeproto.TypeWelcome, probeproto.TypeVisits, probeproto.TypeAck, probeproto.TypeLeft:
		select {
		case s.answers <- m:
		default:
			return fmt.Errorf("the server sent a %s that was not asked for", m.Type)
		}
	}
	return nil
}

func (s *Session) ping() {
	ticker := time.NewTicker(probeproto.PingEvery)
	defer ticker.Stop()
	for {
		select {
		case <-s.Done():
			return
		case <-ticker.C:
			if err := s.conn.WriteControl(websocket.PingMessage, nil, time.Now().Add(answerTimeout)); err != nil {
				s.end(err)
			}
		}
	}
}
