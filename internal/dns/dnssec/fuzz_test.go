package dnssec

import (
	"bytes"
	"testing"

	"github.com/miekg/dns"
)

func FuzzParsePrivate(f *testing.F) {
	f.Add(bytes.Repeat([]byte{1}, 32), dns.ECDSAP256SHA256)
	f.Add(bytes.Repeat([]byte{1}, 32), dns.ED25519)
	f.Add([]byte{0x30, 0}, dns.RSASHA256)
	f.Fuzz(func(t *testing.T, data []byte, algorithm uint8) {
		if key, err := ParsePrivate(data, "lab.", algorithm, KSK); err == nil && (key.DNSKEY.Algorithm != algorithm || key.DNSKEY.PublicKey == "") {
			t.Errorf("got %v", key.DNSKEY)
		}
	})
}
