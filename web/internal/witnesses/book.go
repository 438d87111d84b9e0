// Package witnesses remembers the connections of visits that run in rounds, and
// gathers them from every web node.
//
// They stay in memory until the visit's last round, whose report then includes
// them. So no verdict rests on the order of events or on two hosts' clocks. A node
// that has lost some says so, or does not answer, and the visit gets no verdict.
package witnesses

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/roster"
)

const (
	// maxVisits is 45 seconds at 2,900 visits a second, in about 50 MB.
	maxVisits = 1 << 17
	// maxNetworks bounds what one name can add. If strangers come first, the
	// client's attempt counts as a time-out.
	maxNetworks = 4
)

var (
	// ErrSilent means that some node has not answered, but may yet.
	ErrSilent = errors.New("a web node has not given its witnesses")
	// ErrForgotten means that some node may have had witnesses that it has lost.
	ErrForgotten = errors.New("a web node has had to forget the visit")
)

// Book holds one node's witnesses. It is safe for concurrent use.
type Book struct {
	peers *roster.Roster // nil if this node is the only one
	began time.Time

	mu     sync.Mutex
	visits *simplelru.LRU[visit.ID, *page]
	// forgotten is the latest issue time among the visits that were pushed out.
	forgotten time.Time
}

type page struct {
	issuedHere bool
	// whole is false if an earlier page for this visit may have been pushed out.
	whole bool
	marks []mark
}

type mark struct {
	rounds.Witness
	at time.Duration // since the book began
}

// NewBook takes nil for a node that has no peers.
func NewBook(peers *roster.Roster) *Book { return newBook(peers, maxVisits) }

func newBook(peers *roster.Roster, size int) *Book {
	b := &Book{peers: peers, began: time.Now()}
	b.visits, _ = simplelru.NewLRU(size, func(id visit.ID, _ *page) { // fails only for a size below 1
		if id.Issued().After(b.forgotten) {
			b.forgotten = id.Issued()
		}
	})
	return b
}

// Open notes that this node has issued a visit, and returns the nodes that are
// serving. All of them must answer before it has a verdict.
func (b *Book) Open(id visit.ID) []roster.Run {
	b.mu.Lock()
	b.visits.Add(id, &page{issuedHere: true, whole: true})
	b.mu.Unlock()
	return b.AddServing(nil)
}

// AddServing adds the nodes that are serving now to those that a visit has met.
func (b *Book) AddServing(met []roster.Run) []roster.Run {
	if b.peers == nil {
		return met
	}
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(met, b.peers.Runs()))))
}

// Note remembers a witness. It returns false if the node that ends the visit
// might not ask this one. The connection must then be left to time out, or it
// would pass for a name that did not resolve.
func (b *Book) Note(id visit.ID, w rounds.Witness) bool {
	listed := b.peers == nil || b.peers.Listed()
	b.mu.Lock()
	defer b.mu.Unlock()
	p, ok := b.visits.Get(id)
	if !listed && (!ok || !p.issuedHere) {
		return false
	}
	if !ok {
		p = &page{whole: id.Issued().After(b.forgotten)}
		b.visits.Add(id, p)
	}
	networks := 0
	for _, m := range p.marks {
		if m.Witness == w {
			return true
		} else if m.Lookup == w.Lookup {
			networks++
		}
	}
	if networks < maxNetworks {
		p.marks = append(p.marks, mark{w, time.Since(b.began)})
	}
	return true
}

// question and answer pass between nodes. Fields may be added.
type question struct {
	Visit visit.ID `json:"visit"`
	// Ago leaves out the witnesses that came after the round had ended.
	Ago time.Duration `json:"ago"`
}

type answer struct {
	Witnesses []rounds.Witness `json:"witnesses"`
	Whole     bool             `json:"whole"`
}

func (b *Book) read(q question) (a answer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	p, ok := b.visits.Get(q.Visit)
	if !ok {
		return answer{Whole: q.Visit.Issued().After(b.forgotten)}
	}
	until := time.Since(b.began) - q.Ago
	for _, m := range p.marks {
		if m.at <= until {
			a.Witnesses = append(a.Witnesses, m.Witness)
		}
	}
	a.Whole = p.whole
	return a
}

// Answer replies to another node's [Book.Gather].
func (b *Book) Answer(asked []byte) []byte {
	var q question
	if json.Unmarshal(asked, &q) != nil {
		return nil
	}
	reply, _ := json.Marshal(b.read(q)) // of plain fields
	return reply
}

// Gather returns the witnesses that a visit had when a round ended, from the nodes
// that it has met and those that are serving now. With [ErrSilent] or
// [ErrForgotten], it returns as many as it could get.
func (b *Book) Gather(ctx context.Context, id visit.ID, met []roster.Run, ended time.Time) ([]rounds.Witness, error) {
	q := question{id, time.Since(ended)}
	answers, errs := []answer{b.read(q)}, []error{nil}
	if b.peers != nil {
		if !b.peers.Listed() {
			errs[0] = ErrSilent // it cannot know who is serving
		}
		others := slices.DeleteFunc(b.AddServing(met), func(run roster.Run) bool { return run == b.peers.Self() })
		answers, errs = append(answers, make([]answer, len(others))...), append(errs, make([]error, len(others))...)
		var asking sync.WaitGroup
		for i, run := range others {
			asking.Go(func() { answers[i+1], errs[i+1] = b.ask(ctx, run, q) })
		}
		asking.Wait()
	}
	var all []rounds.Witness
	for i, a := range answers {
		if all = append(all, a.Witnesses...); errs[i] == nil && !a.Whole {
			errs[i] = ErrForgotten
		}
	}
	return all, errors.Join(errs...)
}

func (b *Book) ask(ctx context.Context, run roster.Run, q question) (a answer, _ error) {
	asked, _ := json.Marshal(q) // of plain fields
	reply, err := b.peers.Ask(ctx, run, asked)
	if err != nil || json.Unmarshal(reply, &a) != nil {
		return answer{}, ErrSilent
	}
	return a, nil
}
