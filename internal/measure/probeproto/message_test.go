package probeproto

import (
	"crypto/ed25519"
	"strings"
	"testing"
)

const result = `{"v":1,"type":"result","result":{"id":"000102030405060708090a0b0c0d0e0f","measured":"2026-10-11T16:00:00Z","resolvers":[{"address":"192.0.2.53"}]}}`

func TestDecodeNamesTheMistake(t *testing.T) {
	for frame, want := range map[string]string{
		result:                            "",
		`{"v":1,"type":"news","extra":1}`: "",
		`{"v":2,"type":7}`:                "version 2",
		`{"v":1}`:                         "no type",
		`{"v":1,"type":"welcome"}`:        "no body",
		`{"v":1,"type":"challenge"}`:      "32 bytes",
		`{"v":1,"type":"ask","count":10}`: "1 to 9",
		strings.Repeat(" ", MaxFrame+1):   "over the limit",

		strings.Replace(result, "0f", "0F", 1):                                     "hexadecimal",
		strings.Replace(result, "measured", "other", 1):                            "when it was measured",
		strings.Replace(result, ".53", `\n`, 1):                                    "control character",
		strings.Replace(result, "[", "["+strings.Repeat("{},", MaxResolvers), 1):   "9 resolvers",
		strings.Replace(result, `"address"`, `"queries":[{"ms":-1}],"address"`, 1): "no time",
	} {
		if _, err := Decode([]byte(frame)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%.200s: got %v, want %q", frame, err, want)
		}
	}
}

func TestAHelloIsGoodForOneProbeZoneAndChallenge(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	public, nonce := key.Public().(ed25519.PublicKey), []byte("nonce")
	hello := Hello{Probe: "a"}
	hello.Sign(key, "Example.org.", nonce)
	other := Hello{Probe: "b", Signature: hello.Signature}
	if !hello.Verify(public, "example.org", nonce) {
		t.Error("a good hello was refused")
	}
	if hello.Verify(public, "example.net", nonce) || hello.Verify(public, "example.org", nil) ||
		hello.Verify(nil, "example.org", nonce) || other.Verify(public, "example.org", nonce) {
		t.Error("a hello was accepted out of place")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(result))
	f.Add([]byte(`{"v":1,"type":"hello","hello":{"probe":"a","signature":"AA=="}}`))
	f.Fuzz(func(t *testing.T, frame []byte) {
		m, err := Decode(frame)
		if err != nil {
			return
		}
		if frame, err = Encode(m); err != nil {
			return
		}
		if again, err := Decode(frame); err != nil || again.Type != m.Type {
			t.Errorf("%s does not decode again: %v", frame, err)
		}
	})
}
