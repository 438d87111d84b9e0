package zone

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"sync"

	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
)

const (
	// liveSets holds both signatures of some 65,000 visits in 14 MB. Each visit
	// needs them for a few seconds.
	liveSets = 1 << 14
	// otherSets is for names that anyone can make up. They are kept apart so that
	// a flood of them evicts no visit.
	otherSets = 1 << 10
	ways      = 8

	// maxDER is the longest P-256 signature in ASN.1.
	maxDER = 72
)

// ErrOverBudget means that an answer needs a signature that may not be made now.
var ErrOverBudget = errors.New("the budget for signing on demand is spent")

// Budget is asked before each signature made on demand.
type Budget interface{ Spend() bool }

// Cache holds the signatures made on demand, under the digest of what they
// sign. That covers the key's tag and the validity period, so an entry is never
// stale. It has a fixed size and no pointers for the garbage collector to follow.
type Cache struct {
	live  [liveSets]cacheSet
	other [otherSets]cacheSet
}

type digest = [sha256.Size]byte

type cacheSet struct {
	mu      sync.Mutex
	oldest  uint8
	digests [ways]digest
	sigs    [ways]signature
}

type signature struct {
	size uint8
	der  [maxDER]byte
}

// signer signs with one key for one query.
type signer struct {
	key    *ecdsa.PrivateKey
	onSign func()
	sets   []cacheSet // nil for records that are signed once
	budget Budget     // nil for no limit
}

// demand is on whose account a signature is made. The zero demand is the zone's own.
type demand struct {
	sets   []cacheSet
	budget Budget
}

func (z *Zone) onDemand(live bool, budget Budget) demand {
	if live {
		return demand{sets: z.cfg.Cache.live[:]}
	}
	return demand{sets: z.cfg.Cache.other[:], budget: budget}
}

func (z *Zone) signer(key zonekeys.Key, d demand) signer {
	return signer{key: key.Private, onSign: z.cfg.OnSign, sets: d.sets, budget: d.budget}
}

// Public implements [crypto.Signer].
func (s signer) Public() crypto.PublicKey { return s.key.Public() }

// Sign implements [crypto.Signer], for SHA-256.
func (s signer) Sign(_ io.Reader, sum []byte, _ crypto.SignerOpts) ([]byte, error) {
	sig, err := s.sign(digest(sum))
	return sig.der[:sig.size], err
}

// sign holds a set's lock while it signs, so that the queries of one visit,
// which arrive together, wait for one signature and do not each make their own.
func (s signer) sign(sum digest) (signature, error) {
	if s.sets == nil {
		return s.compute(sum)
	}
	set := &s.sets[binary.BigEndian.Uint32(sum[:])%uint32(len(s.sets))]
	set.mu.Lock()
	defer set.mu.Unlock()
	for i := range set.digests {
		if set.digests[i] == sum {
			return set.sigs[i], nil
		}
	}
	if s.budget != nil && !s.budget.Spend() {
		return signature{}, ErrOverBudget
	}
	sig, err := s.compute(sum)
	if err == nil {
		set.digests[set.oldest], set.sigs[set.oldest] = sum, sig
		set.oldest = (set.oldest + 1) % ways
	}
	return sig, err
}

// compute signs as RFC 6979 says, which is the standard library's cheapest way.
func (s signer) compute(sum digest) (sig signature, err error) {
	der, err := s.key.Sign(nil, sum[:], crypto.SHA256)
	if err != nil {
		return sig, err
	}
	s.onSign()
	sig.size = uint8(copy(sig.der[:], der))
	return sig, nil
}
