package config

import (
	"net/url"
	"strings"
	"testing"
)

// Each setting takes back what it shows of a variable's or a flag's text.
func FuzzKeySet(f *testing.F) {
	for _, seed := range []string{"", "053", "-1", "true", "12.5", "debug", "::ffff:192.0.2.1, 2001:db8::1", "a,,b c"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s := Defaults()
		for _, key := range s.Keys() {
			if key.Set(text) != nil {
				continue
			}
			shown := key.String()
			if err := key.Set(shown); err != nil || key.String() != shown {
				t.Errorf("%s shows %q as %q, and that gives %q, %v", key.Name, text, shown, key, err)
			}
		}
	})
}

// A password is accepted once it is percent-encoded, and never repeated in an error.
func FuzzNATSPassword(f *testing.F) {
	for _, seed := range []string{"", "a/b", "1#x", "a,b", "%zz", "a@b c"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, tail string) {
		const mark = "s3cret"
		check := func(password string) error {
			return NATS{Replicas: 1, URL: "nats://user:" + password + "@host:4222"}.validate()
		}
		if err := check(mark + tail); err != nil && strings.Contains(err.Error(), mark) {
			t.Errorf("the error has the password: %v", err)
		}
		if err := check(url.QueryEscape(mark + tail)); err != nil {
			t.Errorf("with %q encoded: %v", tail, err)
		}
	})
}
