package cookie

import (
	"encoding/hex"
	"net/netip"
	"testing"
	"time"
)

// The values are those of RFC 9018 appendix A.1.
func TestCookie(t *testing.T) {
	key, _ := hex.DecodeString("e5e973e5a6b2a43f48e7dc849e37bfcf")
	option, _ := hex.DecodeString("2464c4abcf10c957")
	secret, client, now := Secret(key), netip.MustParseAddr("198.51.100.100"), time.Unix(1559731985, 0)
	reply := secret.AppendReply(nil, option, client, now)
	if got := hex.EncodeToString(reply); got != "2464c4abcf10c957010000005cf79f111f8130c3eee29480" {
		t.Errorf("got %s", got)
	}
	for age, want := range map[time.Duration]bool{-6 * time.Minute: false, -4 * time.Minute: true, time.Hour: true, 61 * time.Minute: false} {
		if secret.Valid(reply, client, now.Add(age)) != want {
			t.Errorf("at age %v, want valid %v", age, want)
		}
	}
	if secret.Valid(reply, client.Next(), now) || (Secret{}).Valid(reply, client, now) {
		t.Error("valid for another client or under another secret")
	}
}
