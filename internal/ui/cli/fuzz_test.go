package cli

import "testing"

func FuzzParseEndpoint(f *testing.F) {
	f.Add("192.0.2.1")
	f.Add("[2001:db8::1]:5353")
	f.Fuzz(func(t *testing.T, text string) {
		at, err := ParseEndpoint(text, 53)
		if err == nil && (!at.IsValid() || at.Addr().Is4In6()) {
			t.Errorf("%q gave %v", text, at)
		}
	})
}
