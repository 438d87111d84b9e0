package visit

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

const (
	// Lifetime is how long an id can be witnessed and reported. It outlasts a
	// throttled background tab, and bounds how long a visit's facts can change.
	Lifetime = 15 * time.Minute
	// WitnessGrace is how long after a report a witness still counts, because the
	// nodes' clocks differ. A verdict that is made in rounds does not use it.
	WitnessGrace = 2 * time.Second
	// SecretLen is the length of a secret in bytes.
	SecretLen = 32

	// maxClockLead is how far ahead the issuing node's clock may run.
	maxClockLead = time.Minute
)

var (
	// ErrInvented means that no node of this deployment issued the id.
	ErrInvented = errors.New("this server did not issue that visit id")
	// ErrExpired means that the id is genuine but outside its [Lifetime].
	ErrExpired = errors.New("the visit id has expired")
)

// Issuer makes ids and tells them from invented ones. It is safe for
// concurrent use.
type Issuer struct {
	macs atomic.Pointer[[]*sync.Pool] // of *mac, one pool for each secret
}

// mac keeps its buffers beside the hash so that using it allocates nothing.
type mac struct {
	hash hash.Hash
	in   [offMAC]byte
	out  [sha256.Size]byte
}

// NewIssuer returns an issuer that signs with the first secret and accepts any
// of them, so that a secret can be replaced without losing visits under way.
func NewIssuer(secrets ...[]byte) (*Issuer, error) {
	if len(secrets) == 0 {
		return nil, errors.New("no visit secret")
	}
	var macs []*sync.Pool
	for _, secret := range secrets {
		if len(secret) != SecretLen {
			return nil, fmt.Errorf("a visit secret has %d bytes; it needs %d", len(secret), SecretLen)
		}
		macs = append(macs, &sync.Pool{New: func() any { return &mac{hash: hmac.New(sha256.New, secret)} }})
	}
	var is Issuer
	is.macs.Store(&macs)
	return &is, nil
}

// Adopt replaces the issuer's secrets with those of another.
func (is *Issuer) Adopt(other *Issuer) { is.macs.Store(other.macs.Load()) }

func (is *Issuer) pools() []*sync.Pool { return *is.macs.Load() }

// Issue returns a new id.
func (is *Issuer) Issue(now time.Time, q sentinel.Question, source Source) ID {
	return is.IssueIn(0, now, q, source)
}

// IssueIn is [Issuer.Issue] for an id with some flags.
func (is *Issuer) IssueIn(mode Mode, now time.Time, q sentinel.Question, source Source) ID {
	flags := byte(source) | byte(mode)
	id := ID{0: idVersion}
	binary.BigEndian.PutUint32(id[offIssued:], uint32(now.Unix()))
	id[offFlags] = flags | byte(q.Want)<<wantShift | byte(q.Dialect)<<dialectShift
	binary.BigEndian.PutUint16(id[offCurrent:], q.Current)
	binary.BigEndian.PutUint16(id[offWatch:], q.Watch)
	_, _ = rand.Read(id[offRandom:offMAC]) // never fails
	tag := sum(is.pools()[0], id)
	copy(id[offMAC:], tag[:])
	return id
}

// Genuine reports whether this deployment issued id, however long ago.
func (is *Issuer) Genuine(id ID) bool {
	for _, pool := range is.pools() {
		if tag := sum(pool, id); hmac.Equal(tag[:], id[offMAC:]) {
			return true
		}
	}
	return false
}

// Verify reads a label and checks that it is a genuine id that is live at now.
// With [ErrExpired] it returns the id too.
func (is *Issuer) Verify(label string, now time.Time) (ID, error) {
	id, err := ParseID(label)
	if err != nil {
		return ID{}, err
	}
	if !is.Genuine(id) {
		return ID{}, ErrInvented
	}
	if !id.Live(now) {
		return id, ErrExpired
	}
	return id, nil
}

// Live reports whether now is within the id's [Lifetime].
func (id ID) Live(now time.Time) bool {
	age := now.Sub(id.Issued())
	return -maxClockLead <= age && age <= Lifetime
}

func sum(pool *sync.Pool, id ID) (tag [len(ID{}) - offMAC]byte) {
	m := pool.Get().(*mac)
	defer pool.Put(m)
	copy(m.in[:], id[:])
	m.hash.Reset()
	m.hash.Write(m.in[:])
	copy(tag[:], m.hash.Sum(m.out[:0]))
	return tag
}
