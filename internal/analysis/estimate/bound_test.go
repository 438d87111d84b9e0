package estimate

import (
	"context"
	"math/rand/v2"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// cellsOnly is a program's own store, written for release 0.1.
type cellsOnly []figures.Cell

func (s cellsOnly) Cells(context.Context, figures.Filter) ([]figures.Cell, error) { return s, nil }

type fullStore struct {
	cellsOnly
	farms      []figures.FarmCell
	forwarders []figures.ForwarderCell
}

func (s fullStore) Farms(context.Context, figures.Filter) ([]figures.FarmCell, error) {
	return s.farms, nil
}

func (s fullStore) Forwarders(context.Context, figures.Filter) ([]figures.ForwarderCell, error) {
	return s.forwarders, nil
}

func looked(asn uint32, ready, found float64) figures.ForwarderCell {
	return figures.ForwarderCell{ASN: asn, Country: "NA", ConclusiveReady: figures.Sample{Votes: ready}, FoundReady: figures.Sample{Votes: found}}
}

func estimateFrom(t *testing.T, s Store, pop *population.Table) Estimate {
	t.Helper()
	cells, err := Read(t.Context(), s, figures.Filter{})
	if err != nil {
		t.Fatal(err)
	}
	return Of(cells, pop, sentinel.Trusted)
}

func TestTheBoundCountsNobodyTwice(t *testing.T) {
	// 100 ready-looking visits were sampled. The 20 with a forwarder are undetermined.
	s := fullStore{
		cellsOnly:  cellsOnly{cell(1, "NA", verdicts{sentinel.Ready: 880, sentinel.NotReady: 50, sentinel.Unaffected: 50, sentinel.Undetermined: 20})},
		farms:      []figures.FarmCell{{ASN: 1, Country: "NA", Farms: figures.Farms{Traced: 990, Votes: figures.ByVerdict[float64]{220, 10, 30, 5}}}},
		forwarders: []figures.ForwarderCell{looked(1, 100, 20)},
	}
	e := estimateFrom(t, s, population.New([]population.Network{{ASN: 1, Country: "NA", Users: 1000}}))
	// Of the 800 that were not sampled, 600 are behind no farm, and a fifth of those count.
	if b := e.Bound; !near(b.Unknown.Value, 0.02) || !near(b.Farms.Value, 0.25) || !near(b.Forwarders.Value, 0.12) || b.Untraced != 10 {
		t.Errorf("%+v with farms %+v and forwarders %+v", b, b.Farms, b.Forwarders)
	}
	if r := e.NotReady; !near(r.Proven.Value, 0.05) || !near(r.Possible.Value, 0.44) || e.AtRisk.Proven != 50 || e.AtRisk.Possible != 440 || e.LeftOut() != "" {
		t.Errorf("%+v, %+v", r, e.AtRisk)
	}

	old := estimateFrom(t, s.cellsOnly, nil)
	if b := old.Bound; b.Farms != nil || b.Forwarders != nil || b.Untraced != 1000 || !near(old.NotReady.Possible.Value, 0.07) || old.LeftOut() != "farms or forwarders" {
		t.Errorf("without the evidence: %+v", old)
	}
}

func TestAThinSampleOfForwardersIsNoAllClear(t *testing.T) {
	ready := cellsOnly{cell(1, "NA", verdicts{sentinel.Ready: 10000})}
	if e := estimateFrom(t, fullStore{cellsOnly: ready, forwarders: []figures.ForwarderCell{looked(1, 3, 0)}}, nil); e.NotReady.Possible.High < 0.5 {
		t.Errorf("with three sampled: %+v", e.NotReady)
	}
	returning := looked(1, 1000, 0)
	returning.Conclusive, returning.Prefixes = returning.ConclusiveReady, 3
	if e := estimateFrom(t, fullStore{cellsOnly: ready, forwarders: []figures.ForwarderCell{returning}}, nil); e.NotReady.Possible.High < 0.5 {
		t.Errorf("with three prefixes sampled: %+v", e.NotReady)
	}
	if e := estimateFrom(t, fullStore{cellsOnly: ready, forwarders: []figures.ForwarderCell{looked(1, 10000, 0)}}, nil); e.Bound.Forwarders.High != 0 {
		t.Errorf("with all sampled: %+v", e.Bound.Forwarders)
	}
}

// Networks differ in size and in their share of forwarders, and some have no sample.
func TestTheBoundCoversTheShareBehindForwarders(t *testing.T) {
	const runs = 400
	var covered int
	var bias float64
	for seed := range uint64(runs) {
		var (
			r        = rand.New(rand.NewPCG(seed, 0))
			s        fullStore
			networks []population.Network
			behind   float64
		)
		for asn := uint32(1); asn <= 40; asn++ {
			users, share := 1000+r.Uint64N(100000), 0.4*r.Float64()*r.Float64()
			networks, behind = append(networks, population.Network{ASN: asn, Country: "NA", Users: users}), behind+share*float64(users)
			var sampled, found uint64
			visits := 5 + r.Uint64N(200)
			for range visits {
				if r.IntN(10) == 0 {
					if sampled++; r.Float64() < share {
						found++
					}
				}
			}
			s.cellsOnly = append(s.cellsOnly, cell(asn, "NA", verdicts{sentinel.Ready: visits - found, sentinel.Undetermined: found}))
			s.forwarders = append(s.forwarders, looked(asn, float64(sampled), float64(found)))
		}
		pop := population.New(networks)
		got, truth := estimateFrom(t, s, pop).NotReady.Possible, behind/float64(pop.Users())
		if bias += (got.Value - truth) / runs; got.Low <= truth && truth <= got.High {
			covered++
		}
	}
	t.Logf("covered %d of %d, with a mean error of %.4f", covered, runs, bias)
	if covered < runs*92/100 || bias < -0.004 || bias > 0.004 {
		t.Fail()
	}
}
