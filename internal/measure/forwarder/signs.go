package forwarder

import (
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Sign is one thing that is known of a visit's lookup. Its number is stored.
type Sign uint8

const (
	// Asked is a query for the address of [Names.Host].
	Asked Sign = iota
	// TargetDS is a query for DS at [Names.Target]. Unbound sends it by itself.
	TargetDS
	// TargetKey is a query for the DNSKEY of [Names.TargetZone]. A client that
	// looks up the alias causes it too.
	TargetKey
	// Closed is a query at or under the label of [Closing], whose whole name a
	// validator may answer from its cache (RFC 8198). A node sends its log in order,
	// so its earlier queries are no longer waiting there.
	Closed
	// Resolved says that the client got the address. It alone is not from the log.
	Resolved
)

// Closing is the lookup that a client makes last.
var Closing = measure.Lookup{Test: measure.Control, Attempt: measure.Tries - 1}

// closingSuffix follows the id in that lookup's name.
var closingSuffix = "-" + strconv.Itoa(int(Closing.Attempt)) + "."

// SignOf returns the sign that a logged query is, if it is one.
func SignOf(q *event.Query) (Sign, bool) {
	switch {
	case !q.Visit.SeeksForwarder():
		return 0, false
	case q.IsTest && q.Test == measure.Forwarder:
		return Asked, true
	case strings.Contains(q.Name, closingSuffix) && strings.Contains(q.Name, q.Visit.String()+closingSuffix):
		return Closed, true
	case q.Type == dns.TypeDS:
		return TargetDS, strings.HasPrefix(q.Name, NamesOf(q.Visit, "").Target)
	case q.Type == dns.TypeDNSKEY:
		return TargetKey, strings.HasPrefix(q.Name, NamesOf(q.Visit, "").TargetZone)
	}
	return 0, false
}

// Signs is a set, with a bit for each [Sign].
type Signs uint8

// AllSigns is the greatest set.
const AllSigns Signs = 1<<(Resolved+1) - 1

func (s Signs) has(sign Sign) bool { return s>>sign&1 == 1 }

// Conclude says what the signs show. Two queries prove a validator, whatever became
// of the lookup. Their absence counts only if the rest of the visit is in the log.
func (s Signs) Conclude() sentinel.Forwarder {
	switch {
	case s.has(TargetDS) && s.has(TargetKey):
		return sentinel.ForwarderFound
	case s.has(Resolved) && s.has(Asked) && s.has(Closed) && !s.has(TargetKey):
		return sentinel.ForwarderNotFound
	}
	return sentinel.ForwarderUnknown
}
