// Package scenario reads and checks the YAML that describes a lab's timeline and
// population.
package scenario

import (
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Limits that the lab's address plan and memory set.
const (
	MaxVisits = 1_000_000
	// MaxNetworks, MaxPrefixes and maxResolvers each fit one octet of an address.
	MaxNetworks  = 250
	MaxPrefixes  = 250
	maxResolvers = 250
	maxKeys      = 16
)

// Unfragmented is the largest UDP reply that crosses the lab's network in one packet,
// as on an IPv6 path of the least MTU. It is also a resolver's default EDNS size.
const Unfragmented = 1232

// The values of [Resolver.Anchors].
const (
	Managed = "rfc5011"
	Static  = "static"
	None    = "none"
)

// The values of [Resolver.Sentinel], beside None.
const (
	RFC8509 = "rfc8509"
	Draft   = "draft"
)

// The values of [Habits.Beacon] and [Habits.Stub]. The first of each is the default.
const (
	InRounds     = "rounds"
	CachedBeacon = "0.1"

	Chromium   = "chromium"
	SimpleStub = "simple"
)

// Scenario is one file.
type Scenario struct {
	Version     int    `yaml:"version"`
	Name        string `yaml:"name"`
	Description string `yaml:"description"`
	Visits      int    `yaml:"visits"`

	Keys     []Key     `yaml:"keys"`
	Timeline []Event   `yaml:"timeline"`
	End      time.Time `yaml:"end"`
	// Announced events follow the end. They are forecast, and not played.
	Announced []Event    `yaml:"announced"`
	Campaigns []Campaign `yaml:"campaigns"`
	Busy      []Busy     `yaml:"busy"`
	Capture   Capture    `yaml:"capture"`

	Resolvers []Resolver         `yaml:"resolvers"`
	Visitors  Habits             `yaml:"visitors"`
	Mixes     map[string][]Group `yaml:"mixes"`
	Countries []Country          `yaml:"countries"`
	Networks  []Network          `yaml:"networks"`
}

// Key is a key-signing key of the root.
type Key struct {
	Name      string `yaml:"name"`
	Algorithm uint8  `yaml:"algorithm"`
}

// Event changes the root's keys, in the order of its fields.
type Event struct {
	At      time.Time `yaml:"at"`
	Publish []string  `yaml:"publish"`
	// Sign replaces the keys that sign. A revoked key signs as well.
	Sign   []string `yaml:"sign"`
	Revoke []string `yaml:"revoke"`
	Remove []string `yaml:"remove"`
}

// Campaign runs until the next one starts.
type Campaign struct {
	Name    string           `yaml:"name"`
	From    time.Time        `yaml:"from"`
	Due     time.Time        `yaml:"due"`
	Current string           `yaml:"current"`
	Watch   string           `yaml:"watch"`
	Want    sentinel.Want    `yaml:"want"`
	Dialect sentinel.Dialect `yaml:"dialect"`
}

// Span is a half-open time.
type Span struct {
	From  time.Time `yaml:"from"`
	Until time.Time `yaml:"until"`
}

// Holds reports whether t is within the span.
func (s Span) Holds(t time.Time) bool { return !t.Before(s.From) && t.Before(s.Until) }

// Busy multiplies the rate of visits for a time.
type Busy struct {
	Span   `yaml:",inline"`
	Factor float64 `yaml:"factor"`
}

// Resolver is a kind of resolver. Each network that uses it runs its own.
type Resolver struct {
	Name        string `yaml:"name"`
	Description string `yaml:"description"`
	// Public names the AS that runs a single one for everybody.
	Public uint32 `yaml:"public"`
	// Farm lists the members among which each query is shared out at random.
	Farm []string `yaml:"farm"`
	// SharedAddress has a farm's members send from its address, and not their own.
	SharedAddress bool `yaml:"shared_address"`

	Anchors    string   `yaml:"anchors"`
	Keys       []string `yaml:"keys"`
	Updates    []Update `yaml:"updates"`
	Sentinel   string   `yaml:"sentinel"`
	Algorithms []uint8  `yaml:"algorithms"`
	// Signals turns on DAU, DHU and N3U.
	Signals bool `yaml:"signals"`
	// ReadOnly loses the RFC 5011 state at each restart.
	ReadOnly     bool          `yaml:"read_only"`
	RestartEvery time.Duration `yaml:"restart_every"`
	Offline      *Span         `yaml:"offline"`
	History      bool          `yaml:"history"`
	Forward      string        `yaml:"forward"`
	ForwardCD    bool          `yaml:"forward_cd"`
	// NoTCP and LosesFragments are faults of its path to every server.
	NoTCP          bool `yaml:"no_tcp"`
	LosesFragments bool `yaml:"loses_fragments"`
	// These four are those of the reference resolver.
	EDNSSize       uint16        `yaml:"edns_size"`
	SkipLabels     bool          `yaml:"skip_labels"`
	AggressiveNSEC bool          `yaml:"aggressive_nsec"`
	FailureTTL     time.Duration `yaml:"failure_ttl"`
}

// Update is an operator replacing a resolver's anchors and restarting it.
type Update struct {
	At   time.Time `yaml:"at"`
	Keys []string  `yaml:"keys"`
}

// Habits are a visitor's software, and what goes wrong in a visit. The numbers are
// probabilities.
type Habits struct {
	Beacon string `yaml:"beacon"`
	Stub   string `yaml:"stub"`
	// Loss is for each query from the stub, which then waits for StubTimeout.
	Loss        float64       `yaml:"loss"`
	StubTimeout time.Duration `yaml:"stub_timeout"`
	// Reset is for each fetch, which fails at once although its name resolved.
	Reset float64 `yaml:"reset"`
	// Block and Leave are for each visit.
	Block float64 `yaml:"block"`
	Leave float64 `yaml:"leave"`
}

// Group is a share of a network's users who have the same kinds of resolver.
type Group struct {
	Name      string   `yaml:"name"`
	Share     float64  `yaml:"share"`
	Resolvers []string `yaml:"resolvers"`
	// Copies spreads the group over that many sets of resolvers.
	Copies int `yaml:"copies"`
	// Visitors replaces the scenario's habits.
	Visitors *Habits `yaml:"visitors"`
}

// Country gives visitors their time of day.
type Country struct {
	Code      string  `yaml:"code"`
	UTCOffset float64 `yaml:"utc_offset"`
}

// Network is an autonomous system in one country.
type Network struct {
	ASN     uint32 `yaml:"asn"`
	Name    string `yaml:"name"`
	Country string `yaml:"country"`
	Users   uint64 `yaml:"users"`
	// Sampling is how likely its users are to visit, relative to others.
	Sampling *float64 `yaml:"sampling"`
	Mix      string   `yaml:"mix"`
}

// Weight is proportional to the network's visitors.
func (n Network) Weight() float64 {
	if n.Sampling == nil {
		return float64(n.Users)
	}
	return float64(n.Users) * *n.Sampling
}

// Start is the time of the first event.
func (s *Scenario) Start() time.Time { return s.Timeline[0].At }

// Kind returns the kind of resolver with that name, or nil.
func (s *Scenario) Kind(name string) *Resolver {
	if i := slices.IndexFunc(s.Resolvers, func(r Resolver) bool { return r.Name == name }); i >= 0 {
		return &s.Resolvers[i]
	}
	return nil
}

// CampaignAt returns the campaign that runs at t.
func (s *Scenario) CampaignAt(t time.Time) Campaign {
	running := s.Campaigns[0]
	for _, c := range s.Campaigns[1:] {
		if !t.Before(c.From) {
			running = c
		}
	}
	return running
}

func (e Event) String() string {
	var parts []string
	for i, keys := range [][]string{e.Publish, e.Sign, e.Revoke, e.Remove} {
		if len(keys) > 0 {
			parts = append(parts, [...]string{"publish ", "sign with ", "revoke ", "remove "}[i]+strings.Join(keys, " and "))
		}
	}
	return strings.Join(parts, ", ")
}
