// Package visit identifies one run of the tests: its campaign, its id, and the
// DNS names that carry the id.
package visit

import (
	"encoding/base32"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// ID identifies a visit, and tells any node what it asks without shared state.
// The zero ID stands for "no visit". Ids sort by issue time, as bytes and as
// text. The layout, in which numbers are big-endian, is stored:
//
//	0      format version
//	1-4    issue time, Unix seconds
//	5      source (bits 0-2), RSA path (bit 3), want (bit 4), dialect (bit 5), in rounds (bit 6), sampled (bit 7)
//	6-7    current key tag
//	8-9    watch key tag
//	10-16  random; for a probe, the last three are a MAC that names it
//	17-24  HMAC-SHA-256 of the above, truncated
type ID [25]byte

// LabelLen is the length of an id as a DNS label.
const LabelLen = 40

const (
	idVersion = 1

	offIssued  = 1
	offFlags   = 5
	offCurrent = 6
	offWatch   = 8
	offRandom  = 10
	offMAC     = 17

	sourceMask   = 0x07
	wantShift    = 4
	dialectShift = 5

	alphabet = "0123456789abcdefghijklmnopqrstuv"
)

// Mode is a set of the flags that an id can be issued with.
type Mode uint8

const (
	// OnRSAPath says that only RSA keys led from the root to the zone at the time.
	OnRSAPath Mode = 1 << 3
	// InRounds says that the client runs the visit in rounds.
	InRounds Mode = 1 << 6
	// Sampled makes a visit in rounds look for a forwarder, whatever its source.
	Sampled Mode = 1 << 7
)

var labelEncoding = base32.NewEncoding(alphabet).WithPadding(base32.NoPadding)

// ErrMalformed means that a label does not have the shape of an id.
var ErrMalformed = errors.New("not a visit id")

// ParseID reads an id in any case. It does not check the MAC: see
// [Issuer.Verify].
func ParseID(label string) (ID, error) {
	if len(label) != LabelLen {
		return ID{}, ErrMalformed
	}
	// Decoded here because encoding/base32 allocates, skips newlines and knows
	// one case only, and this runs for every DNS query.
	var id ID
	for group := range LabelLen / 8 {
		var bits uint64
		for _, c := range []byte(label[group*8 : group*8+8]) {
			switch {
			case '0' <= c && c <= '9':
				bits = bits<<5 | uint64(c-'0')
			case 'a' <= c|0x20 && c|0x20 <= 'v':
				bits = bits<<5 | uint64(c|0x20-'a'+10)
			default:
				return ID{}, ErrMalformed
			}
		}
		id[group*5] = byte(bits >> 32)
		binary.BigEndian.PutUint32(id[group*5+1:], uint32(bits))
	}
	if id[0] != idVersion {
		return ID{}, ErrMalformed
	}
	return id, nil
}

// String returns the id as one lower-case DNS label.
func (id ID) String() string { return labelEncoding.EncodeToString(id[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// IsZero reports whether id stands for "no visit".
func (id ID) IsZero() bool { return id == ID{} }

// Issued returns the second at which the id was made.
func (id ID) Issued() time.Time {
	return time.Unix(int64(binary.BigEndian.Uint32(id[offIssued:])), 0).UTC()
}

// Source returns the kind of client that asked for the id.
func (id ID) Source() Source { return Source(id[offFlags] & sourceMask) }

// InRounds reports whether the client asked to run the visit in rounds.
func (id ID) InRounds() bool { return id.is(InRounds) }

// OnRSAPath reports whether a validator without ECDSA would show itself in this
// visit, if the client ran the RSA tests.
func (id ID) OnRSAPath() bool { return id.is(OnRSAPath) }

func (id ID) is(m Mode) bool { return Mode(id[offFlags])&m != 0 }

// SeeksForwarder reports whether the visit may look for a validating forwarder. Of
// the beacon's visits only a sample do, because it takes many signatures.
func (id ID) SeeksForwarder() bool {
	return id.Source() == Probe || id.InRounds() && (id.Source() == Check || id.is(Sampled))
}

// Question returns what the visit's campaign asks.
func (id ID) Question() sentinel.Question {
	return sentinel.Question{
		Current: binary.BigEndian.Uint16(id[offCurrent:]),
		Watch:   binary.BigEndian.Uint16(id[offWatch:]),
		Want:    sentinel.Want(id[offFlags] >> wantShift & 1),
		Dialect: sentinel.Dialect(id[offFlags] >> dialectShift & 1),
	}
}

// Source is the kind of client that runs a visit. Its number is stored.
type Source uint8

const (
	// Beacon is the script on somebody's page.
	Beacon Source = iota
	// Check is a person on the /check page.
	Check
	// Probe is an agent on a volunteer's host, which is no sample of users.
	Probe
)

var sourceNames = []string{Beacon: "beacon", Check: "check", Probe: "probe"}

func (s Source) String() string {
	if int(s) >= len(sourceNames) {
		return fmt.Sprintf("unknown(%d)", uint8(s))
	}
	return sourceNames[s]
}

// MarshalText implements [encoding.TextMarshaler].
func (s Source) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Source) UnmarshalText(text []byte) error {
	i := slices.Index(sourceNames, string(text))
	if i < 0 {
		return fmt.Errorf("unknown source %.40q: use one of %s", text, strings.Join(sourceNames, ", "))
	}
	*s = Source(i)
	return nil
}
