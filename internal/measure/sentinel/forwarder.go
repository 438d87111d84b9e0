package sentinel

// Forwarder says whether a validating dnsmasq stands between a client and the
// resolver that answered the sentinel.
type Forwarder uint8

const (
	// ForwarderUnknown makes no claim: nobody looked, or evidence is missing.
	ForwarderUnknown Forwarder = iota
	// ForwarderNotFound means that the lookup worked and showed none.
	ForwarderNotFound
	// ForwarderFound means that the lookup showed one.
	ForwarderFound
)

var forwarderNames = []string{ForwarderUnknown: "unknown", ForwarderNotFound: "not-found", ForwarderFound: "found"}

func (f Forwarder) String() string { return nameOf(forwarderNames, f) }

// MarshalText implements [encoding.TextMarshaler].
func (f Forwarder) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (f *Forwarder) UnmarshalText(text []byte) error {
	return parseName(f, "forwarder", forwarderNames, text)
}
