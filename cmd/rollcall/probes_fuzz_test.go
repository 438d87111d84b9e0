package main

import (
	"strings"
	"testing"
)

func FuzzParseLifetime(f *testing.F) {
	for _, seed := range []string{"30d", "65535d", "65536d", "12h", "d"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if lifetime, err := parseLifetime(text); err == nil && lifetime < 0 && !strings.HasPrefix(text, "-") {
			t.Errorf("%q overflowed to %v", text, lifetime)
		}
	})
}
