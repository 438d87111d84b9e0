package web

import (
	"context"
	"math/rand/v2"
	"net/http"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// pickAlgorithms reads the "algorithms" of a request for a visit.
func pickAlgorithms(asked string) ([]algotest.Test, error) {
	switch asked {
	case "":
		return nil, nil
	case "all":
		return algotest.Tests[:], nil
	case "one":
		return []algotest.Test{algotest.Tests[rand.IntN(len(algotest.Tests))]}, nil
	}
	var test algotest.Test
	if err := test.UnmarshalText([]byte(asked)); err != nil {
		return nil, badBody(err.Error() + ", or one, or all")
	}
	return []algotest.Test{test}, nil
}

func (s *Server) algorithmHosts(id visit.ID, tests []algotest.Test) (issued []issuedTest) {
	for _, test := range tests {
		for _, name := range test.Pair() {
			issued = append(issued, issuedTest{Name: name.String(), Host: name.Host(id, s.cfg.Zone), Algorithm: test.String()})
		}
	}
	return issued
}

// reportKey names one of a visit's two reports.
type reportKey struct {
	id         visit.ID
	algorithms bool
}

var errAlreadyReported = refuse(http.StatusConflict, "already-reported", "this visit has been reported; the first report stands")

// storeFirst stores a report unless this node has had one like it.
func (s *Server) storeFirst(ctx context.Context, key reportKey, report event.Event) (first bool, _ error) {
	if s.reported.Contains(key) {
		return false, nil
	}
	if err := s.store(ctx, report); err != nil {
		return false, unavailable("not-stored", "the report could not be stored; send it again", err)
	}
	// Only now: a retry that overtakes an attempt which then fails must not be
	// told that the report is held. If both are stored, the earlier counts.
	seen, _ := s.reported.ContainsOrAdd(key, struct{}{})
	return !seen, nil
}
