package node

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"
)

func TestTheMetricsPortDelaysRequestsOverItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for rateLimit, want := range map[int]time.Duration{200: 2 * time.Second, 1: 2 * time.Second, 0: 0} {
			served, start := 0, time.Now()
			handler := paced(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { served++ }), rateLimit)
			for range 3 * metricsRate {
				handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/healthz", nil))
			}
			if took := time.Since(start).Round(time.Millisecond); served != 3*metricsRate || took != want {
				t.Errorf("with rate_limit %d, %d requests were served in %v; want all in %v", rateLimit, served, took, want)
			}
		}
	})
}
