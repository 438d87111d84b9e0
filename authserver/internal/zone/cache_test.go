package zone

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/asn1"
	"math/big"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
)

func TestMadeUpNamesEvictOnlyEachOther(t *testing.T) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	made := 0
	z := &Zone{cfg: Config{Cache: new(Cache), OnSign: func() { made++ }}}
	cached := func(live bool, n byte) bool {
		before, sum := made, digest{sha256.Size - 1: n} // all in one set
		sig, err := z.signer(zonekeys.Key{Private: private}, z.onDemand(live, nil)).sign(sum)
		if err != nil || !ecdsa.VerifyASN1(&private.PublicKey, sum[:], sig.der[:sig.size]) {
			t.Fatalf("signature %d is wrong: %v", n, err)
		}
		return made == before
	}
	cached(true, 1)
	for n := range byte(ways + 1) {
		cached(false, 10+n)
	}
	if visit, newest, oldest := cached(true, 1), cached(false, 10+ways), cached(false, 10); !visit || !newest || oldest {
		t.Errorf("cached: the visit %v, the newest name %v, the oldest %v", visit, newest, oldest)
	}
}

func TestScalarsOfEveryLengthArePadded(t *testing.T) {
	for bits := range uint(8 * scalarLen) {
		r, s := new(big.Int).Lsh(big.NewInt(1), bits), new(big.Int).Lsh(big.NewInt(1), 8*scalarLen-1-bits)
		der, err := asn1.Marshal([]*big.Int{r, s})
		want := append(r.FillBytes(make([]byte, scalarLen)), s.FillBytes(make([]byte, scalarLen))...)
		if got := appendScalars(nil, der); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("%x became %x: %v", der, got, err)
		}
	}
}
