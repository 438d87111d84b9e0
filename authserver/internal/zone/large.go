package zone

import (
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"math/big"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver/internal/cookie"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
)

const (
	// largeTTL is short, so that a result is of the resolver's path as it is now.
	largeTTL = 10
	// cookieLen is that option's size in a reply, with its code and length.
	cookieLen = 4 + cookie.ReplyLen

	// fillerHead is the size of a filler's record without its modulus: a compressed
	// owner, the fixed fields, the DNSKEY's own, and the exponent (RFC 3110 section 2).
	fillerHead = 2 + fixedLen + 4 + 4
	// maxModulus is 4,096 bits (RFC 5702 section 2.1).
	maxModulus = 512
)

// IsLarge reports whether a query in the zone asks for the answer that imitates the root's keys.
func IsLarge(name string, rrtype uint16, origin string) bool {
	return rrtype == dns.TypeDNSKEY && name == algotest.LargeKeys.String()+"."+origin
}

// largeKeys signs a DNSKEY set for replies with a cookie and another for those
// without, so that both have [algotest.LargeAnswer] bytes whatever the zone's name.
func (z *Zone) largeKeys(cfg signedzone.Config) (map[bool]rrset, error) {
	var keys []dns.RR
	for _, key := range cfg.Publish {
		keys = append(keys, dns.Copy(key.DNSKEY))
	}
	bare, err := z.signLarge(cfg, keys)
	if err != nil {
		return nil, err
	}
	reply := new(dns.Msg).SetQuestion(keys[0].Header().Name, dns.TypeDNSKEY).SetEdns0(dns.MinMsgSize, true)
	reply.Compress, reply.Answer = true, bare.appendTo(nil, true)
	wire, err := reply.Pack()
	if err != nil {
		return nil, err
	}
	sets, room := map[bool]rrset{}, algotest.LargeAnswer-len(wire)
	for withCookie, size := range map[bool]int{false: room, true: room - cookieLen} {
		more, err := z.fillers(cfg.KeySigners[0].DNSKEY.Hdr, size)
		if err == nil {
			sets[withCookie], err = z.signLarge(cfg, slices.Concat(keys, more))
		}
		if err != nil {
			return nil, err
		}
	}
	return sets, nil
}

func (z *Zone) signLarge(cfg signedzone.Config, keys []dns.RR) (rrset, error) {
	for _, rr := range keys {
		rr.Header().Ttl = largeTTL
	}
	sig, err := cfg.KeySigners[0].Sign(keys, cfg.Inception, cfg.Expiration)
	z.cfg.OnSign()
	return rrset{records: keys, sigs: []dns.RR{sig}}, err
}

// fillers returns ZSKs that sign nothing and take size bytes, or as few more as they
// can. Each modulus is a multiple of a real one, as a random number might be factored.
func (z *Zone) fillers(h dns.RR_Header, size int) ([]dns.RR, error) {
	factor := z.shortestModulus()
	if factor == nil {
		return nil, errors.New("it needs an RSA key")
	}
	var keys []dns.RR
	for left := max(0, size-1)/(fillerHead+maxModulus) + 1; left > 0; left-- {
		octets := max(size/left-fillerHead, factor.BitLen()/8+1)
		size -= fillerHead + octets
		// The odd multiples just above the least number of that length, a different one each time.
		times := new(big.Int).Div(new(big.Int).Lsh(big.NewInt(1), uint(8*octets-1)), factor)
		times.SetBit(times.Add(times, big.NewInt(int64(2*left))), 0, 1)
		public := append([]byte{3, 1, 0, 1}, times.Mul(times, factor).Bytes()...)
		keys = append(keys, &dns.DNSKEY{
			Hdr: h, Flags: dnssec.ZSK, Protocol: 3, Algorithm: dns.RSASHA256, PublicKey: base64.StdEncoding.EncodeToString(public),
		})
	}
	return keys, nil
}

func (z *Zone) shortestModulus() (shortest *big.Int) {
	for _, c := range z.cfg.Keys.Children {
		for _, key := range c.Signing().ZoneSigners {
			if private, ok := key.Private.(*rsa.PrivateKey); ok && (shortest == nil || private.N.Cmp(shortest) < 0) {
				shortest = private.N
			}
		}
	}
	return shortest
}
