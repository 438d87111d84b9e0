package config

import (
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func FuzzSecrets(f *testing.F) {
	f.Add([]byte("version: 1\nvisit: [" + strings.Repeat("ab", visit.SecretLen) + "]\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var s Secrets
		if decode(data, secretsVersion, &s) != nil {
			return
		}
		if issuer, err := s.Issuer(); err == nil && !issuer.Genuine(issuer.Issue(time.Now(), sentinel.Question{}, visit.Beacon)) {
			t.Error("the issuer refuses its own id")
		}
	})
}
