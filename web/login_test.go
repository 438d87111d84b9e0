package web

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func (fx *fixture) asOperator(method, path, password string, changes ...func(*http.Request)) *httptest.ResponseRecorder {
	r := httptest.NewRequestWithContext(fx.t.Context(), method, "https://"+zone+path, http.NoBody)
	r.SetBasicAuth("anyone", password)
	for _, change := range changes {
		change(r)
	}
	w := httptest.NewRecorder()
	fx.Handler().ServeHTTP(w, r)
	return w
}

func header(name, value string) func(*http.Request) {
	return func(r *http.Request) { r.Header.Set(name, value) }
}

func TestOperatorsRoutesNeedThePassword(t *testing.T) {
	fx := start(t, takeProbes)
	id := fx.join().Probe
	for path, method := range map[string]string{
		"/fleet": get, "/fleet/" + id: get, "/fleet/all/run": post,
		"/api/v1/fleet": get, "/api/v1/fleet/" + id: get, "/api/v1/fleet/all/run": post,
	} {
		if w := fx.expect(http.StatusUnauthorized, method, "https://"+zone+path, ""); w.Header().Get("WWW-Authenticate") == "" {
			t.Errorf("%s has no challenge", path)
		}
		if w := fx.asOperator(method, path, operatorPassword); w.Code >= 400 || w.Header().Get("Set-Cookie") != "" {
			t.Errorf("%s: %d %v", path, w.Code, w.Header())
		}
	}
	for name, c := range map[string]struct {
		change func(*http.Request)
		want   int
	}{
		"bearer":         {header("Authorization", "bearer "+operatorPassword), http.StatusOK},
		"empty bearer":   {header("Authorization", "Bearer "), http.StatusUnauthorized},
		"a prefix":       {header("Authorization", "Bearer "+operatorPassword[:7]), http.StatusUnauthorized},
		"own page":       {header("Sec-Fetch-Site", "same-origin"), http.StatusOK},
		"another site":   {header("Sec-Fetch-Site", "cross-site"), http.StatusForbidden},
		"another origin": {header("Origin", "https://other.lab"), http.StatusForbidden},
		"plain":          {func(r *http.Request) { r.TLS = nil }, http.StatusForbidden},
		"plain loopback": {func(r *http.Request) { r.TLS, r.RemoteAddr = nil, "[::1]:5000" }, http.StatusOK},
	} {
		if w := fx.asOperator(post, "/api/v1/fleet/all/run", operatorPassword, c.change); w.Code != c.want {
			t.Errorf("%s: status %d, want %d", name, w.Code, c.want)
		}
	}
	if strings.Contains(fx.log.String(), operatorPassword[:7]) {
		t.Errorf("the log holds the password: %s", fx.log.String())
	}
}

func TestWithoutAPasswordNobodyLogsIn(t *testing.T) {
	fx := start(t, takeProbes, func(cfg *Config) { cfg.OperatorPassword = "" })
	if w := fx.asOperator(get, "/fleet", ""); w.Code != http.StatusForbidden {
		t.Errorf("status %d", w.Code)
	}
}

func TestGuessingShutsOutOneNetworkForAWhile(t *testing.T) {
	fx := start(t, takeProbes)
	try := func(password string, want int, changes ...func(*http.Request)) {
		t.Helper()
		if w := fx.asOperator(get, "/api/v1/fleet", password, changes...); w.Code != want {
			t.Fatalf("%s: status %d, want %d", password, w.Code, want)
		}
	}
	for range guessBurst {
		try("guess", http.StatusUnauthorized)
	}
	try("guess", http.StatusTooManyRequests)
	try(operatorPassword, http.StatusTooManyRequests)
	try(operatorPassword, http.StatusOK, func(r *http.Request) { r.RemoteAddr = "198.51.100.1:5000" })
	fx.elapsed.Add(int64(2 * guessInterval))
	for range 3 {
		try(operatorPassword, http.StatusOK)
	}
}
