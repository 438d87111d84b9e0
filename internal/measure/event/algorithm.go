package event

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// AlgorithmWitness is a [Witness] for a name of an algorithm test.
type AlgorithmWitness struct {
	Time  time.Time
	Visit visit.ID
	Name  algotest.Name
}

// AlgorithmReport is what a client saw of the algorithm tests. It is apart from
// the visit's [Report], which must not wait for it. Only the first counts.
type AlgorithmReport struct {
	Time     time.Time
	Visit    visit.ID
	Outcomes algotest.Outcomes
}

func (*AlgorithmWitness) kind() kind { return kindAlgorithmWitness }

func (w *AlgorithmWitness) appendTo(b []byte) []byte {
	return append(append(appendTime(b, w.Time), w.Visit[:]...), byte(w.Name))
}

func (r *reader) algorithmWitness() *AlgorithmWitness {
	return &AlgorithmWitness{Time: r.time(), Visit: r.visit(), Name: r.algorithmName()}
}

func (*AlgorithmReport) kind() kind { return kindAlgorithmReport }

func (p *AlgorithmReport) appendTo(b []byte) []byte {
	b = append(append(appendTime(b, p.Time), p.Visit[:]...), byte(len(p.Outcomes)))
	for _, name := range slices.Sorted(maps.Keys(p.Outcomes)) {
		b = append(b, byte(name), byte(p.Outcomes[name]))
	}
	return b
}

func (r *reader) algorithmReport() *AlgorithmReport {
	p := &AlgorithmReport{Time: r.time(), Visit: r.visit(), Outcomes: algotest.Outcomes{}}
	for range r.uint8() {
		name := r.algorithmName()
		p.Outcomes[name] = sentinel.Outcome(r.enum("outcome", uint8(sentinel.Failed)))
	}
	return p
}

func (r *reader) algorithmName() algotest.Name {
	n := r.uint8()
	if int(n) >= algotest.Names {
		r.fail(fmt.Errorf("%w: it has algorithm test name %d", ErrNewer, n))
	}
	return algotest.Name(n)
}
