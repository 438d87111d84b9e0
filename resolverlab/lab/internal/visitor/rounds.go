package visitor

import (
	"context"
	"errors"
	"math"
	"net/http"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
)

// visitLength is that of a visit which loses no packet, through two resolvers that
// refuse a name. A leaver's time is drawn over this and not over their own visit, so
// that the shares would be biased if some verdicts came sooner than others.
const visitLength = (rounds.Count-1)*rounds.Pace + 2*stubPasses*replyTime

var errLeft = errors.New("the visitor has left the page")

// A stay is one visitor's time on the page. Only it knows that time passes, since
// the lab's clock stands still during a visit.
type stay struct {
	*Visitor
	made    *Visit
	blocked bool
	leaves  time.Duration

	round        int
	began, ended time.Duration // of that round
}

// playRounds acts as today's beacon, and fetches whatever the server gives it.
func (v *Visitor) playRounds(ctx context.Context, made *Visit, source visit.Source) (err error) {
	// The server's own draw of who looks for a forwarder would not follow the seed.
	if made.Visit, err = beacon.API(made.call).IssueDrawn(ctx, source, v.happens(1.0/rounds.ForwarderSample)); err != nil {
		return err
	}
	s := &stay{Visitor: v, made: made, blocked: v.happens(v.habits.Block), leaves: math.MaxInt64}
	if v.happens(v.habits.Leave) {
		s.leaves = time.Duration(v.rand.Int64N(int64(visitLength)))
	}
	err = beacon.Client{API: s.endRound, LookUp: s.fetch, Connect: s.connect, Pause: s.pause}.Play(ctx, made.Visit)
	if errors.Is(err, errLeft) {
		return nil
	}
	return err
}

// fetch starts with its round, as all of a round's fetches run together.
func (s *stay) fetch(ctx context.Context, test beacon.Test) (answer beacon.Answer, _ error) {
	s.made.Fetches++
	if !s.blocked {
		answer = s.lookUp(ctx, test.Host)
	}
	s.ended = max(s.ended, s.began+answer.Waited)
	return answer, nil
}

// connect is not held back, because the next round depends on it.
func (s *stay) connect(ctx context.Context, test beacon.Test) (measure.Outcome, error) {
	if s.happens(s.habits.Reset) {
		return measure.Failed, nil
	}
	return measure.Failed, s.made.succeed(ctx, connection(test.Host))
}

func (s *stay) endRound(ctx context.Context, method, path string, body []byte) (status int, reply []byte, _ error) {
	if s.leaves < s.ended {
		return 0, nil, errLeft
	}
	if s.round++; s.round < rounds.Count {
		return s.made.call(ctx, method, path, body)
	}
	s.made.lastRound = &request{method, platform.Zone, path, body}
	return http.StatusOK, []byte("{}"), nil // Deliver checks the server's own reply
}

func (s *stay) pause(context.Context) error {
	s.began = max(s.began+rounds.Pace, s.ended+rounds.Gap)
	if s.ended = s.began; s.leaves < s.began {
		return errLeft
	}
	return nil
}
