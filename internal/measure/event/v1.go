package event

import (
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Format 1, of release 0.1, had one witness and report for the sentinel's tests
// and another of each for algorithm tests. All are read as first attempts.
func init() {
	register(3, (*reader).v1Witness)
	register(4, (*reader).v1Report)
	register(7, (*reader).v1AlgorithmWitness)
	register(8, (*reader).v1AlgorithmReport)
}

func (r *reader) v1Witness() *Witness {
	return &Witness{Time: r.time(), Visit: r.visit(), Lookup: measure.Lookup{Test: r.test()}, TLS: r.uint8() != 0}
}

func (r *reader) v1Report() *Report {
	p := &Report{Time: r.time(), Visit: r.visit(), Place: r.place()}
	var outcomes sentinel.Outcomes
	for i := range outcomes {
		outcomes[i] = r.outcome()
	}
	p.Observations = outcomes.Observations()
	return p
}

func (r *reader) v1AlgorithmWitness() *Witness {
	return &Witness{Time: r.time(), Visit: r.visit(), Lookup: r.v1AlgorithmName()}
}

func (r *reader) v1AlgorithmReport() *Report {
	p := &Report{Time: r.time(), Visit: r.visit()}
	for range r.uint8() {
		p.Observations.Set(r.v1AlgorithmName(), r.outcome())
	}
	return p
}

func (r *reader) v1AlgorithmName() measure.Lookup {
	n := r.uint8()
	if algotest.Name(n).Test() > algotest.NSEC3 {
		r.fail(fmt.Errorf("%w: it has algorithm test name %d", ErrNewer, n))
		return measure.Lookup{}
	}
	return algotest.Name(n).Lookup()
}
