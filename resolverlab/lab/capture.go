package lab

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	dnstap "github.com/dnstap/golang-dnstap"
	"github.com/miekg/dns"
	"google.golang.org/protobuf/proto"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
)

// streamSize is where a long recording is cut, as a server rotates its files.
const streamSize = 8 << 20

// RolloverFile returns the root's keys and dates, which a report on its traffic needs.
func (l *Lab) RolloverFile() []byte { return l.root.plan.PrivateFile() }

// A recorder writes the root's traffic as dnstap, and plays the users who make most of it.
// Each recording is a stream of its own.
type recorder struct {
	*Lab
	imports bool
	users   *simnet.Users
	span    scenario.Span
	// due is the time of the next step, and is zero after the last recording.
	due    time.Time
	stream bytes.Buffer
	frames dnstap.Writer
	err    error
}

// newRecorder returns one that is never due if nobody would read what it wrote.
func (l *Lab) newRecorder() *recorder {
	// A recording of the whole run is slow, and so is made only on request.
	r := &recorder{Lab: l, imports: l.watched.Load() && l.spec.Capture != scenario.Capture{}}
	if l.cfg.Capture != nil || r.imports {
		r.users = l.internet.NewUsers()
		r.prepare(l.spec.Start())
	}
	return r
}

func (r *recorder) prepare(after time.Time) {
	span, ok := r.spec.Captured(after)
	if r.span, r.due = span, span.From; !ok {
		r.span, r.due = scenario.Span{}, time.Time{}
		return
	}
	// Everybody comes early enough for a broken resolver to show within the recording.
	r.users.Spread(span.From, min(span.Until.Sub(span.From)/4, cacheLife))
}

func (r *recorder) step(ctx context.Context) error {
	now := r.due
	if !now.Before(r.span.Until) {
		r.prepare(now)
		return r.deliver(ctx)
	}
	r.due = now.Add(min(simnet.UserRetry, r.span.Until.Sub(now)))
	if err := r.users.Step(ctx, now); err != nil || r.stream.Len() < streamSize {
		return err
	}
	return r.deliver(ctx)
}

// hear records a query, and its answer only if that was truncated.
func (r *recorder) hear(from netip.Addr, network string, query, reply *dns.Msg) {
	now := r.clock.Now()
	if !r.span.Holds(now) {
		return
	}
	m := &dnstap.Message{
		Type: dnstap.Message_AUTH_QUERY.Enum(), SocketFamily: dnstap.SocketFamily_INET.Enum(), SocketProtocol: dnstap.SocketProtocol_UDP.Enum(),
		QueryAddress: from.AsSlice(), QueryTimeSec: new(uint64(now.Unix())), QueryTimeNsec: new(uint32(0)), QueryMessage: r.pack(query),
	}
	if network == dnsclient.TCP {
		m.SocketProtocol = dnstap.SocketProtocol_TCP.Enum()
	}
	r.write(m)
	if reply != nil && reply.Truncated {
		m.Type, m.QueryMessage = dnstap.Message_AUTH_RESPONSE.Enum(), nil
		m.ResponseTimeSec, m.ResponseTimeNsec, m.ResponseMessage = m.QueryTimeSec, m.QueryTimeNsec, r.pack(reply)
		r.write(m)
	}
}

func (r *recorder) pack(m *dns.Msg) []byte {
	packet, err := m.Pack()
	r.err = cmp.Or(r.err, err)
	return packet
}

func (r *recorder) write(m *dnstap.Message) {
	frame, err := proto.Marshal(&dnstap.Dnstap{Type: dnstap.Dnstap_MESSAGE.Enum(), Message: m})
	if err == nil && r.frames == nil {
		r.frames, err = dnstap.NewWriter(&r.stream, nil)
	}
	if err == nil {
		_, err = r.frames.WriteFrame(frame)
	}
	r.err = cmp.Or(r.err, err)
}

// deliver ends the stream, and hands it to the caller and to the platform's importer.
func (r *recorder) deliver(ctx context.Context) error {
	err := r.err
	if r.frames == nil {
		return err
	}
	err, r.frames = errors.Join(err, r.frames.Close()), nil
	defer r.stream.Reset()
	if err == nil && r.cfg.Capture != nil {
		_, err = r.cfg.Capture.Write(r.stream.Bytes())
	}
	if err == nil && r.imports {
		err = r.platform.Import(ctx, &r.stream)
	}
	if err != nil {
		return fmt.Errorf("capturing the root's traffic: %w", err)
	}
	return nil
}
