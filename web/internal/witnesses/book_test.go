package witnesses

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/platform/roster"
)

func issued(second int64) visit.ID {
	issuer, _ := visit.NewIssuer(make([]byte, visit.SecretLen))
	return issuer.IssueIn(visit.InRounds, time.Unix(second, 0), sentinel.Question{}, visit.Beacon)
}

func TestAVisitThatWasPushedOutIsNeverWhole(t *testing.T) {
	b, old, recent := newBook(nil, 2), issued(1), issued(3)
	for _, id := range []visit.ID{old, issued(2), recent} {
		b.Note(id, rounds.Witness{From: 1})
	}
	for range 2 { // the second time it has a new page, which lacks the first witness
		if _, err := b.Gather(t.Context(), old, nil, time.Now()); !errors.Is(err, ErrForgotten) {
			t.Errorf("got %v, want ErrForgotten", err)
		}
		b.Note(old, rounds.Witness{From: 2})
	}
	if got, err := b.Gather(t.Context(), recent, nil, time.Now()); err != nil || len(got) != 1 {
		t.Errorf("a recent visit has %v, %v", got, err)
	}
}

func TestWitnessesAfterTheEndAreLeftOut(t *testing.T) {
	b, id := NewBook(nil), issued(1)
	b.Note(id, rounds.Witness{From: 1})
	b.began = b.began.Add(-time.Hour)
	for from := range rounds.Network(100) {
		b.Note(id, rounds.Witness{From: from})
	}
	if got, _ := b.Gather(t.Context(), id, nil, time.Now().Add(-time.Minute)); !slices.Equal(got, []rounds.Witness{{From: 1}}) {
		t.Errorf("a minute ago it had %v", got)
	}
	if got, _ := b.Gather(t.Context(), id, nil, time.Now()); len(got) != maxNetworks {
		t.Errorf("one name has %d witnesses", len(got))
	}
}

func TestANodeOffTheListTakesOnlyItsOwnVisitsWitnesses(t *testing.T) {
	b, own := NewBook(roster.New(roster.Config{Bus: bustest.New(t)})), issued(1)
	nodes := b.Open(own)
	if !b.Note(own, rounds.Witness{}) || b.Note(issued(1), rounds.Witness{}) {
		t.Error("it must take a witness if, and only if, the visit is sure to wait for it")
	}
	if _, err := b.Gather(t.Context(), own, nodes, time.Now()); !errors.Is(err, ErrSilent) {
		t.Errorf("it ended a visit without knowing who is serving: %v", err)
	}
}
