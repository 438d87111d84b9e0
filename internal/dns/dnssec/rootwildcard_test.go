package dnssec

import (
	"errors"
	"testing"
	"time"

	"github.com/miekg/dns"
)

// checkRootWildcard takes a signature over "*. 60 A 192.0.2.9".
func checkRootWildcard(t *testing.T, key *dns.DNSKEY, sig *dns.RRSIG) {
	t.Helper()
	for _, owner := range []string{"*.", "any.name."} {
		sig.Hdr.Name = owner
		if err := Verify(sig, key, []dns.RR{must(dns.NewRR(owner + " 60 A 192.0.2.9"))}); err != nil {
			t.Errorf("algorithm %d at %s: %v", key.Algorithm, owner, err)
		}
		if err := Verify(sig, key, []dns.RR{must(dns.NewRR(owner + " 60 A 192.0.2.10"))}); !errors.Is(err, ErrSignature) {
			t.Errorf("algorithm %d at %s, with another address: %v", key.Algorithm, owner, err)
		}
	}
}

func TestARootWildcardSignedHere(t *testing.T) {
	for _, algorithm := range Algorithms {
		key := must(Generate(seeded(), ".", algorithm, KSK))
		checkRootWildcard(t, key.DNSKEY, must(key.Sign([]dns.RR{must(dns.NewRR("*. 60 A 192.0.2.9"))}, epoch, epoch.Add(time.Hour))))
	}
}

// These are from dnssec-signzone 9.18.
func TestARootWildcardSignedByBIND(t *testing.T) {
	for key, sig := range map[string]string{
		". 60 IN DNSKEY 257 3 8 AwEAAdP4vUcwb9MdziEw7fex9MCjDtxmxFqycCscqPW8xV7Mp1Qls3jAd53htswi9JPjhaKU0EMyqhsQvUTSCQYAtvJhMTuimdWZtBWuxeX16b8g2HvX6BM/29e1VEoq1lND9HupXU005OLZ2vAbJOhjaPeQ6WWq1HGnlLRooNvHzwhb": "*. 60 IN RRSIG A 8 0 60 20270123173052 20261224173052 42970 . jzz0sTlO+KxA8JfwxLbru6C7ufNe0a2D07xmUb9CwOE2pXfo11pz1M0yNT5AeY62PVouchuibIyq3Ns7EXuXb7mc7jfFw4+/8/V8QYqvGqNqNH/9d+ZBdKnSofsL7v1l+j1S+53K/ZAT9TR+Mzaxluxd/mUSmqAsiM7use1VFxc=",
		". 60 IN DNSKEY 257 3 13 yEHovLTtrzIdU/6i35WWGZcBltbUPbkp6Z83LYrwpoLKmfCYFJXTkTzXggtNTb7k0nXUPxqgmQgZYDTYE5nb8g==":                                                                                        "*. 60 IN RRSIG A 13 0 60 20270123173052 20261224173052 48867 . OeFhjQ788pHTt5sfZNlBD5skwDfLTwltvHWzCumK+uUyraqxYEMHJmfKmtOWRY3FXYcCTuZvwglvmK+hw44JWw==",
		". 60 IN DNSKEY 257 3 15 hdrkj04lw8mDPfeRDhYWR4+9KlPlhVNlzSPDrPqyttY=":                                                                                                                                    "*. 60 IN RRSIG A 15 0 60 20270123173052 20261224173052 21740 . upzGk657z8yE4hEyniBg1z5ycbgBPFECiXPbucNSWdC4WwfMEYuyJP55XgECfXT9guLRFmPnkIwmX6Xf4XR3Dw==",
	} {
		checkRootWildcard(t, must(dns.NewRR(key)).(*dns.DNSKEY), must(dns.NewRR(sig)).(*dns.RRSIG))
	}
}
