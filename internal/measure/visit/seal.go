package visit

import (
	"crypto/hmac"
	"encoding/base64"
	"sync"
)

// sealLen is the length of a seal's MAC.
const sealLen = 16

// Seal returns data as text that a client can hand back for this visit, but
// cannot change. It does not hide the data.
func (is *Issuer) Seal(id ID, data []byte) string {
	return base64.RawURLEncoding.EncodeToString(append(sealOf(is.pools()[0], id, data), data...))
}

// Unseal returns the data that [Issuer.Seal] was given for this visit.
func (is *Issuer) Unseal(id ID, sealed string) ([]byte, bool) {
	raw, err := base64.RawURLEncoding.DecodeString(sealed)
	if err != nil || len(raw) < sealLen {
		return nil, false
	}
	for _, pool := range is.pools() {
		if hmac.Equal(raw[:sealLen], sealOf(pool, id, raw[sealLen:])) {
			return raw[sealLen:], true
		}
	}
	return nil, false
}

// sealOf begins its input with a byte that no other use of the secret begins with.
func sealOf(pool *sync.Pool, id ID, data []byte) []byte {
	m := pool.Get().(*mac)
	defer pool.Put(m)
	m.hash.Reset()
	m.hash.Write([]byte("seal"))
	m.hash.Write(id[:])
	m.hash.Write(data)
	return m.hash.Sum(nil)[:sealLen]
}
