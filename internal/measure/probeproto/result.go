package probeproto

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Trigger says why a probe tested.
type Trigger string

// The triggers.
const (
	Started   Trigger = "start"
	Scheduled Trigger = "schedule"
	Asked     Trigger = "operator"
	Changed   Trigger = "resolvers-changed"
)

// Result is one round of tests. A probe sends it until it is acknowledged, so
// the server may see it twice, and must count it once by its ID.
type Result struct {
	// ID is 32 hexadecimal digits.
	ID string `json:"id"`
	// Sequence counts a probe's results from 1, so that a gap shows.
	Sequence uint64 `json:"sequence"`
	// Measured is by the probe's clock.
	Measured time.Time         `json:"measured"`
	Trigger  Trigger           `json:"trigger"`
	Question sentinel.Question `json:"question"`
	// Set is the evidence for the host's resolvers taken together.
	Set       Evidence      `json:"set"`
	Resolvers []Measurement `json:"resolvers"`
	// System is the operating system's own resolution, which needs a visit.
	System *Measurement `json:"system,omitempty"`
	// Inventory has the further resolvers that the volunteer has listed. They are not in Set.
	Inventory []Listed `json:"inventory,omitempty"`
}

// Evidence is what [sentinel.Decide] needs. The server draws the verdict itself.
type Evidence struct {
	Outcomes              sentinel.Outcomes `json:"outcomes"`
	ControlResolvedWithCD bool              `json:"control_resolved_with_cd,omitempty"`
	Unsteady              bool              `json:"unsteady,omitempty"`
	// RSAPath is true if the RSA tests were run, or would have been had the bogus
	// name resolved. It counts only with a visit that is [visit.ID.OnRSAPath].
	RSAPath    bool `json:"rsa_path,omitempty"`
	LacksECDSA bool `json:"lacks_ecdsa,omitempty"`
}

// Sentinel returns the evidence as [sentinel.Decide] takes it.
func (e Evidence) Sentinel() sentinel.Evidence {
	return sentinel.Evidence{
		Outcomes: e.Outcomes, Reported: true, ControlResolvedWithCD: e.ControlResolvedWithCD, Unsteady: e.Unsteady,
		RSAPath: e.RSAPath, LacksECDSA: e.LacksECDSA,
	}
}

// Decide returns the evidence's meaning.
func (e Evidence) Decide(want sentinel.Want) sentinel.Result {
	return sentinel.Decide(e.Sentinel(), want)
}

// Measurement is what one resolver did.
type Measurement struct {
	// Address is the resolver as configured. It is empty for the system.
	Address string `json:"address,omitempty"`
	// Visit is zero when the server was away. With a backlog it may have expired.
	Visit visit.ID `json:"visit,omitzero"`
	Evidence
	Queries []Query `json:"queries,omitempty"`
	// Diagnosis names the cause of a failure, where the answers show one.
	Diagnosis string `json:"diagnosis,omitempty"`
	// Optional holds the catalogue's optional tests. They need a visit, and a
	// control that resolved.
	Optional measure.Observations `json:"algorithms,omitempty"`
}

// Query is one question and its answer.
type Query struct {
	// Test is a [measure.Test]'s name, or another word for a follow-up question.
	Test string `json:"test"`
	CD   bool   `json:"cd,omitempty"`
	// Rcode is a mnemonic such as SERVFAIL, and empty when no answer came.
	Rcode string `json:"rcode,omitempty"`
	AD    bool   `json:"ad,omitempty"`
	// EDEs are RFC 8914 codes. Their free text stays on the host.
	EDEs   []uint16 `json:"edes,omitempty"`
	Millis float64  `json:"ms"`
}

const resultIDLen = 16

// NewResultID returns a random id.
func NewResultID() string {
	var id [resultIDLen]byte
	_, _ = rand.Read(id[:]) // It never fails.
	return hex.EncodeToString(id[:])
}

// Measurements returns those of the resolvers, and then the system's.
func (r *Result) Measurements() []*Measurement {
	all := make([]*Measurement, 0, len(r.Resolvers)+1)
	for i := range r.Resolvers {
		all = append(all, &r.Resolvers[i])
	}
	if r.System != nil {
		all = append(all, r.System)
	}
	return all
}

// Validate returns the result's first mistake.
func (r *Result) Validate() error {
	id, err := hex.DecodeString(r.ID)
	switch {
	case err != nil || len(id) != resultIDLen || hex.EncodeToString(id) != r.ID:
		return fmt.Errorf("a result's id is %d lower-case hexadecimal digits", 2*resultIDLen)
	case r.Measured.IsZero():
		return errors.New("the result does not say when it was measured")
	case len(r.Resolvers) > MaxResolvers:
		return fmt.Errorf("%d resolvers are over the limit of %d", len(r.Resolvers), MaxResolvers)
	}
	for _, m := range r.Measurements() {
		if err := m.validate(); err != nil {
			return err
		}
	}
	return errors.Join(validateInventory(r.Inventory), CheckText("trigger", string(r.Trigger), MaxName))
}

func (m *Measurement) validate() error {
	for _, o := range m.Optional {
		if o.Lookup.Part().Suite != measure.Optional {
			return fmt.Errorf("%s is not an optional test", o.Lookup)
		}
	}
	if len(m.Queries) > MaxQueries {
		return fmt.Errorf("%d queries are over the limit of %d", len(m.Queries), MaxQueries)
	}
	for _, q := range m.Queries {
		if len(q.EDEs) > MaxEDEs {
			return fmt.Errorf("%d extended errors are over the limit of %d", len(q.EDEs), MaxEDEs)
		}
		if q.Millis < 0 {
			return errors.New("a query took less than no time")
		}
		if err := errors.Join(CheckText("test", q.Test, MaxName), CheckText("rcode", q.Rcode, MaxName)); err != nil {
			return err
		}
	}
	return errors.Join(CheckText("resolver's address", m.Address, MaxText), CheckText("diagnosis", m.Diagnosis, MaxText))
}
