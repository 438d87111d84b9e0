package event

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
)

// ProbeResult is one round of a probe's tests. It is also the report of each
// visit that it names.
type ProbeResult struct {
	// Received is by the server's clock. Of several copies the earliest counts.
	Received time.Time
	Probe    string
	Place    Place
	Result   probeproto.Result
}

var kindProbeResult = register(5, (*reader).probeResult)

func (*ProbeResult) kind() kind { return kindProbeResult }

// The result keeps the JSON that it came in: it is rare, and gains fields with
// the protocol. Its time goes apart, as JSON can read times that it cannot write.
func (p *ProbeResult) appendTo(b []byte) []byte {
	result := p.Result
	result.Measured = time.Time{}
	body, _ := json.Marshal(result) // what is left came from JSON
	b = appendPlace(appendCounted(appendTime(b, p.Received), p.Probe), p.Place)
	return appendCounted(appendTime(b, p.Result.Measured), body)
}

func (r *reader) probeResult() *ProbeResult {
	p := &ProbeResult{Received: r.time(), Probe: string(r.counted()), Place: r.place()}
	measured := r.time()
	err := json.Unmarshal(r.counted(), &p.Result)
	if errors.Is(err, measure.ErrUnknown) {
		err = fmt.Errorf("%w: %w", ErrNewer, err)
	}
	r.fail(err)
	p.Result.Measured = measured
	return p
}
