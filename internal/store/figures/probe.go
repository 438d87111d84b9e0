package figures

import (
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// ProbeFilter selects the newest results of some probes.
type ProbeFilter struct {
	Probes []string
	// Results is how many to return for each probe, and Traced for how many of
	// those to look up [Measurement.Egress].
	Results, Traced int
}

// ProbeResult is one round of a probe's tests.
type ProbeResult struct {
	ID       string `json:"id"`
	Sequence uint64 `json:"sequence"`
	// Measured is by the probe's clock, and Received by the server's.
	Measured time.Time         `json:"measured"`
	Received time.Time         `json:"received"`
	Trigger  string            `json:"trigger"`
	Question sentinel.Question `json:"question"`
	// Network is the /24 or /48 that the result was sent from.
	Network netip.Prefix `json:"network"`
	// Result and Outcomes are those of the host's resolvers taken together.
	sentinel.Result
	Outcomes  sentinel.Outcomes `json:"outcomes"`
	Resolvers []Measurement     `json:"resolvers"`
	System    *Measurement      `json:"system,omitempty"`
	// RSAPath is true if a validator without ECDSA would have shown itself.
	RSAPath bool `json:"rsa_path"`
	// Inventory is large, so only as many of a probe's newest results have it as one round can have.
	Inventory []probeproto.Listed `json:"inventory,omitempty"`
}

// Measurement is what one of a probe's resolvers did, or its system as a whole.
type Measurement struct {
	// Address is the resolver as the probe's host has it configured.
	Address string `json:"address,omitempty"`
	// Egress lists the whole addresses that the visit's queries came from.
	Egress []netip.Addr `json:"egress,omitempty"`
	// Visit is zero if the probe could not get one.
	Visit visit.ID `json:"visit,omitzero"`
	sentinel.Result
	Outcomes  sentinel.Outcomes  `json:"outcomes"`
	Diagnosis string             `json:"diagnosis,omitempty"`
	Queries   []probeproto.Query `json:"queries,omitempty"`
	// Algorithms is filled in where Egress is.
	Algorithms []algotest.Finding `json:"algorithms,omitempty"`
	Evidence   sentinel.Evidence  `json:"-"`
}

// Measurements returns those of the resolvers, and then the system's.
func (r ProbeResult) Measurements() []*Measurement {
	var all []*Measurement
	for i := range r.Resolvers {
		all = append(all, &r.Resolvers[i])
	}
	if r.System != nil {
		all = append(all, r.System)
	}
	return all
}
