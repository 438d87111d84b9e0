package cookie

import (
	"bytes"
	"net/netip"
	"testing"
	"time"
)

// A cookie is valid only as it was given, and only for its client.
func FuzzCookie(f *testing.F) {
	f.Add([]byte("clientid"), uint8(9), uint8(1))
	f.Add(make([]byte, ReplyLen), uint8(23), uint8(0x80))
	secret, client, now := Secret{1}, netip.MustParseAddr("192.0.2.1"), time.Unix(1_800_000_000, 0)
	f.Fuzz(func(t *testing.T, option []byte, at, flip uint8) {
		if secret.Valid(option, client, now) {
			t.Fatalf("%x was never given", option)
		}
		if !WellFormed(option) {
			return
		}
		given := secret.AppendReply(nil, option, client, now)
		if !bytes.HasPrefix(given, option[:clientLen]) || !secret.Valid(given, client, now) || secret.Valid(given, client.Next(), now) {
			t.Fatalf("%x was answered with %x", option, given)
		}
		if given[at%ReplyLen] ^= flip; secret.Valid(given, client, now) != (flip == 0) {
			t.Errorf("%x is misjudged after a change of %x", given, flip)
		}
	})
}
