package agent

import (
	"encoding/json"
	"net/http"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
	"github.com/rollcall-dns/rollcall/probe-agent/agent/internal/queue"
)

// The probe has delivered one result, and holds a second.
func TestSavedFormatOfAProbesFolder(t *testing.T) {
	f := joined(t)
	must(t, f.Once(t.Context()))
	f.serve(http.HandlerFunc(unavailable))
	_ = f.Once(t.Context()) // the server is away
	for name, whole := range map[string]func(p *Probe) (bool, error){
		keyFile: func(p *Probe) (bool, error) {
			key, _, err := p.readKey()
			return key != nil, err
		},
		membershipFile: func(p *Probe) (bool, error) {
			m, err := p.readMembership()
			return m.Zone == zone && m.Probe != "" && m.Server != "" && !m.Consent.Given.IsZero(), err
		},
		memoryFile: func(p *Probe) (bool, error) {
			m, err := p.readMemory()
			return m.Campaign != nil && m.Last != nil && m.Last.Sequence == 2, err
		},
		queueFile: func(p *Probe) (bool, error) {
			q, err := queue.Open(p.path(queueFile), queueBytes)
			if err != nil || q.Len() != 1 || q.Damaged() != 0 {
				return false, err
			}
			var result probeproto.Result
			err = json.Unmarshal(q.Oldest().Payload, &result)
			return result.Sequence == 2 && len(result.Resolvers) == 1, err
		},
	} {
		saved.Each(t, "agent-"+name, func() []byte { return saved.Read(t, f.path(name)) }, func(t *testing.T, data []byte) {
			p := newFixture(t).Probe
			p.cfg.Dir = saved.Put(t, t.TempDir(), name, data)
			if ok, err := whole(p); !ok || err != nil {
				t.Errorf("%s was not read whole: %v\n%s", name, err, data)
			}
		})
	}
}
