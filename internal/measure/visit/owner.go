package visit

import (
	"crypto/hmac"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// offOwner is where, in a probe's id, the last random bytes give way to a MAC
// that names the probe. Three are enough: a probe cannot try ids at will, since
// each must also be genuine.
const offOwner = offMAC - 3

// IssueTo returns a new id that only that probe may report.
func (is *Issuer) IssueTo(probe string, now time.Time, q sentinel.Question) ID {
	return is.IssueToIn(0, probe, now, q)
}

// IssueToIn is [Issuer.IssueTo] for an id with some flags.
func (is *Issuer) IssueToIn(mode Mode, probe string, now time.Time, q sentinel.Question) ID {
	id := is.IssueIn(mode, now, q, Probe)
	signing := is.pools()[0]
	copy(id[offOwner:offMAC], ownerTag(signing, id, probe))
	tag := sum(signing, id)
	copy(id[offMAC:], tag[:])
	return id
}

// IssuedTo reports whether id came from [Issuer.IssueTo] for that probe, however
// long ago.
func (is *Issuer) IssuedTo(probe string, id ID) bool {
	if id.Source() != Probe || !is.Genuine(id) {
		return false
	}
	for _, pool := range is.pools() {
		if hmac.Equal(ownerTag(pool, id, probe), id[offOwner:offMAC]) {
			return true
		}
	}
	return false
}

func ownerTag(pool *sync.Pool, id ID, probe string) []byte {
	m := pool.Get().(*mac)
	defer pool.Put(m)
	m.hash.Reset()
	// The prefix keeps this input apart from that of an id's own MAC.
	m.hash.Write([]byte("owner "))
	m.hash.Write(id[:offOwner])
	m.hash.Write([]byte(probe))
	return m.hash.Sum(nil)[:offMAC-offOwner]
}
