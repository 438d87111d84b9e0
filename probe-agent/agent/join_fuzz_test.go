package agent

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// A server's answer is taken only if its zone can hold a visit and its text
// cannot drive a terminal.
func FuzzJoinResponse(f *testing.F) {
	for _, zone := range []string{"Roll.Lab.", "", "a..b", strings.Repeat("a.", 91)} {
		seed, err := json.Marshal(probeproto.JoinResponse{Zone: zone, Probe: "p", Link: "/probe/x"})
		if err != nil {
			f.Fatal(err)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var joined probeproto.JoinResponse
		m := membership{Server: "https://roll.lab"}
		if json.Unmarshal(body, &joined) != nil || m.accept(joined) != nil {
			return
		}
		_, fits := dns.IsDomainName(visit.ID{}.Host(measure.NotWatch, m.Zone))
		if !fits || m.Probe == "" || strings.ContainsFunc(m.Zone+m.Probe+m.Link, unicode.IsControl) {
			t.Errorf("accepted %+v", m)
		}
	})
}
