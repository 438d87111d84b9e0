package lab

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// checked runs the demo's /check through one kind of resolver.
func checked(t *testing.T, l *Lab, kind string) (got beacon.Result) {
	t.Helper()
	id, err := simulation{l}.Check(t.Context(), kind)
	if err != nil {
		t.Fatal(err)
	}
	response := httptest.NewRecorder()
	l.Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/api/v1/visits/"+id.String(), nil))
	if err := json.Unmarshal(response.Body.Bytes(), &got); err != nil {
		t.Fatalf("checking %s gave %s: %v", kind, response.Body, err)
	}
	return got
}

func TestOnlyAForwarderThatValidatesAsDnsmasqDoesIsFound(t *testing.T) {
	longRun(t)
	l := start(t, "realistic", Config{})
	for _, kind := range l.spec.Resolvers {
		t.Run(kind.Name, func(t *testing.T) {
			t.Parallel()
			got, want := checked(t, l, kind.Name), sentinel.ForwarderNotFound
			if kind.Name == "dnsmasq" || kind.Name == "stale-dnsmasq" {
				want = sentinel.ForwarderFound
			}
			if got.Forwarder != want || (got.Reason == sentinel.BehindForwarder) != (want == sentinel.ForwarderFound) {
				t.Errorf("got %+v, want a forwarder to be %s", got, want)
			}
		})
	}
}
