package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
)

const (
	// A network may make guessBurst wrong guesses, and then one each guessInterval.
	guessBurst    = 10
	guessInterval = 6 * time.Second
)

// guesses limits wrong passwords, and costs the right one nothing.
type guesses struct {
	mu      sync.Mutex
	buckets *lru.Cache[netip.Prefix, *rate.Limiter]
}

// admit reports whether an attempt may be told its fate. While a network is shut
// out even the right password is refused, or guessing could simply go on.
func (g *guesses) admit(from netip.Prefix, right bool, now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	bucket, known := g.buckets.Get(from)
	if right {
		return !known || bucket.TokensAt(now) >= 1
	}
	if !known {
		bucket = rate.NewLimiter(rate.Every(guessInterval), guessBurst)
		g.buckets.Add(from, bucket)
	}
	return bucket.AllowN(now, 1)
}

// operatorOnly puts a handler behind the operator's password. There is no
// session, and so no cookie: each request carries the password.
func (s *Server) operatorOnly(handle handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		w.Header().Set("X-Robots-Tag", "noindex")
		if s.cfg.OperatorPassword == "" {
			return refuse(http.StatusForbidden, "no-login", "this server has no operator_password in its secrets.yaml, so the operator's pages are disabled")
		}
		// Before the challenge, so that no browser is led to send a password in clear.
		if err := requirePrivacy(r); err != nil {
			return err
		}
		// A browser adds a remembered password to other sites' requests too.
		if new(http.CrossOriginProtection).Check(r) != nil {
			return refuse(http.StatusForbidden, "cross-origin", "another site may not act for the operator")
		}
		password, given := passwordOf(r)
		right := samePassword(password, s.cfg.OperatorPassword)
		if given && !s.guesses.admit(s.placeOf(r).Prefix, right, s.cfg.Now()) {
			return refuse(http.StatusTooManyRequests, "too-many-guesses", "too many wrong passwords from your network; try again in a minute")
		}
		if !right {
			w.Header().Set("WWW-Authenticate", `Basic realm="Rollcall operator", charset="UTF-8"`)
			return refuse(http.StatusUnauthorized, "login-needed", "log in with any user name and the operator_password in secrets.yaml")
		}
		return handle(w, r)
	}
}

// requirePrivacy refuses a request that others on its path could read.
func requirePrivacy(r *http.Request) error {
	if from, err := netip.ParseAddrPort(r.RemoteAddr); r.TLS != nil || err == nil && from.Addr().IsLoopback() && !mayBeRelayed(r) {
		return nil
	}
	return refuse(http.StatusForbidden, "https-needed", "this address is served only over HTTPS")
}

func passwordOf(r *http.Request) (password string, given bool) {
	if _, password, ok := r.BasicAuth(); ok {
		return password, true
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token), true
	}
	return "", false
}

// samePassword compares hashes, so that its time does not even show the length.
func samePassword(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}
