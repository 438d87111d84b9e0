package trustanchor

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"
)

const (
	formatName    = "rollcall-trust-anchors"
	formatVersion = 1
)

// errNotState means that data is not a state file at all, as opposed to a
// damaged or a newer one.
var errNotState = errors.New("not a Rollcall trust anchor state file")

type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

type stateFile struct {
	header
	Points []storedPoint `json:"points"`
}

type storedPoint struct {
	Zone        string        `json:"zone"`
	LastSuccess time.Time     `json:"last_success,omitzero"`
	LastProbe   time.Time     `json:"last_probe,omitzero"`
	NextProbe   time.Time     `json:"next_probe,omitzero"`
	RetryTime   time.Duration `json:"retry_ns,omitzero"`
	Failures    int           `json:"failures,omitzero"`
	Keys        []storedKey   `json:"keys"`
}

type storedKey struct {
	Tag          uint16        `json:"tag"`
	State        string        `json:"state"`
	Since        time.Time     `json:"since"`
	Until        time.Time     `json:"until,omitzero"`
	Probes       int           `json:"probes,omitzero"`
	Vouchers     []string      `json:"vouchers,omitempty"`
	LastSeen     time.Time     `json:"last_seen,omitzero"`
	Signed       time.Time     `json:"signed,omitzero"`
	Algorithm    uint8         `json:"algorithm"`
	DNSKEY       *storedDNSKEY `json:"dnskey,omitempty"`
	DS           *storedDS     `json:"ds,omitempty"`
	Fingerprints []string      `json:"fingerprints"`
}

type storedDNSKEY struct {
	TTL       uint32 `json:"ttl"`
	Flags     uint16 `json:"flags"`
	Protocol  uint8  `json:"protocol"`
	PublicKey string `json:"public_key"`
}

type storedDS struct {
	TTL        uint32 `json:"ttl"`
	DigestType uint8  `json:"digest_type"`
	Digest     string `json:"digest"`
}

// ReadState returns the keys in what a Store saved.
func ReadState(data []byte) ([]Key, error) {
	points, err := decode(data)
	var keys []Key
	for _, p := range points {
		keys = append(keys, p.list()...)
	}
	return keys, err
}

func encode(points []*point) ([]byte, error) {
	f := stateFile{header{formatName, formatVersion}, make([]storedPoint, len(points))}
	for i, p := range points {
		f.Points[i] = storedPoint{
			Zone: p.zone, LastSuccess: p.LastSuccess, LastProbe: p.lastProbe,
			NextProbe: p.NextProbe, RetryTime: p.retryTime, Failures: p.Failures,
		}
		for _, e := range p.keys {
			f.Points[i].Keys = append(f.Points[i].Keys, e.encode())
		}
	}
	data, err := json.MarshalIndent(f, "", "\t")
	return append(data, '\n'), err
}

func (e *entry) encode() storedKey {
	k := storedKey{
		Tag: e.Tag, State: e.State.String(), Since: e.Since, Until: e.Until, Probes: e.Probes,
		Vouchers: e.vouchers, LastSeen: e.lastSeen, Signed: e.signed, Algorithm: e.algorithm(), Fingerprints: e.prints,
	}
	if r := e.DNSKEY; r != nil {
		k.DNSKEY = &storedDNSKEY{r.Hdr.Ttl, r.Flags, r.Protocol, r.PublicKey}
	}
	if r := e.DS; r != nil {
		k.DS = &storedDS{r.Hdr.Ttl, r.DigestType, r.Digest}
	}
	return k
}

func decode(data []byte) ([]*point, error) {
	if err := checkHeader(data); err != nil {
		return nil, err
	}
	var f stateFile
	d := json.NewDecoder(bytes.NewReader(data))
	d.DisallowUnknownFields()
	if err := d.Decode(&f); err != nil {
		return nil, fmt.Errorf("the state is damaged: %w", err)
	}
	if f.Points == nil {
		return nil, errors.New("the state is damaged: it has no list of trust points")
	}
	points, seen := make([]*point, len(f.Points)), map[string]bool{}
	for i, stored := range f.Points {
		p, err := stored.decode()
		if err == nil && seen[p.zone] {
			err = errors.New("it is listed twice")
		}
		if err != nil {
			return nil, fmt.Errorf("the state is damaged at the trust point %q: %w", stored.Zone, err)
		}
		points[i], seen[p.zone] = p, true
	}
	return points, nil
}

func checkHeader(data []byte) error {
	var h header
	err := json.Unmarshal(data, &h)
	switch {
	case len(bytes.TrimSpace(data)) == 0:
		return fmt.Errorf("%w: it is empty", errNotState)
	case err != nil && bytes.Contains(data, []byte(`"`+formatName+`"`)):
		return fmt.Errorf("the state is damaged: %w", err)
	case h.Format != formatName:
		return errNotState
	case h.Version > formatVersion:
		return fmt.Errorf("the state has version %d, but this program reads up to %d: use a newer Rollcall", h.Version, formatVersion)
	case h.Version < 1:
		return errors.New("the state is damaged: it has no version")
	}
	return nil
}

func (s storedPoint) decode() (*point, error) {
	p := &point{
		Status: Status{LastSuccess: s.LastSuccess, NextProbe: s.NextProbe, Failures: s.Failures},
		zone:   canonical(s.Zone), lastProbe: s.LastProbe, retryTime: s.RetryTime,
	}
	for _, k := range s.Keys {
		e, err := k.decode(s.Zone)
		if err != nil {
			return nil, err
		}
		p.keys = append(p.keys, e)
	}
	// Only revocation may delete a trust point, since that turns validation off.
	if p.deleted() && !slices.ContainsFunc(p.keys, (*entry).revoked) {
		return nil, errors.New("it has no trust anchor")
	}
	for _, e := range p.keys {
		if !e.revoked() && p.banned(e) {
			return nil, fmt.Errorf("key %d is both %v and revoked", e.Tag, e.State)
		}
	}
	return p, nil
}

func (s storedKey) decode(zone string) (*entry, error) {
	state := slices.Index(stateNames, s.State)
	if state <= int(Start) {
		return nil, fmt.Errorf("key %d has the state %q", s.Tag, s.State)
	}
	k := Key{Zone: zone, State: State(state), Since: s.Since, Until: s.Until, Probes: s.Probes}
	if r := s.DNSKEY; r != nil {
		k.DNSKEY = &dns.DNSKEY{
			Hdr: dns.RR_Header{Ttl: r.TTL}, Flags: r.Flags, Protocol: r.Protocol, Algorithm: s.Algorithm, PublicKey: r.PublicKey,
		}
	}
	if r := s.DS; r != nil {
		k.DS = &dns.DS{Hdr: dns.RR_Header{Ttl: r.TTL}, KeyTag: s.Tag, Algorithm: s.Algorithm, DigestType: r.DigestType, Digest: r.Digest}
	}
	k, err := k.normal()
	if err != nil {
		return nil, err
	}
	e := newEntry(k)
	if k.Tag != s.Tag || !slices.Contains(s.Fingerprints, e.prints[0]) {
		return nil, fmt.Errorf("key %d does not match its tag and fingerprints", s.Tag)
	}
	if k.State == AddPend && k.Until.IsZero() {
		return nil, fmt.Errorf("key %d is pending, but its hold-down has no end", s.Tag)
	}
	e.prints, e.vouchers, e.lastSeen, e.signed = s.Fingerprints, s.Vouchers, s.LastSeen, s.Signed
	return e, nil
}
