package e2e
import ("testing"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed")
type forecaster struct{}
type told struct{}
func newForecaster(t *testing.T, bed *testbed.Bed, old, rsa, ecdsa dnssec.Key) forecaster {return forecaster{}}
func (forecaster) ask(t *testing.T, s rollover.Step, r map[string]*testbed.Resolver) map[string]told {return nil}
func (told) judge(t *testing.T, s rollover.Step, n string, b bool) {}
