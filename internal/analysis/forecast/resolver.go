package forecast

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Validation is what was seen of a resolver's validation.
type Validation uint8

const (
	// NotSeen is for a test that did not finish, or whose answers contradict each other.
	NotSeen Validation = iota
	// Validates means that it refuses a broken signature.
	Validates
	// DoesNotValidate means that it accepts a broken RSA signature.
	DoesNotValidate
	// AcceptsBogus means that it accepts a broken ECDSA signature, and that RSA could
	// not be tested. It may be a validator without ECDSA.
	AcceptsBogus
	// Broken means that it validates nothing already.
	Broken
)

// Trust says whether a key is one of a resolver's trust anchors.
type Trust uint8

// The answers.
const (
	TrustUnknown Trust = iota
	Trusted
	NotTrusted
	// PartlyTrusted is for a set of resolvers that disagree.
	PartlyTrusted
)

// Resolver is what is known of a resolver, or of the set that a client uses. Its
// zero value knows nothing, and is promised nothing.
type Resolver struct {
	Validation Validation
	// Anchors is by key tag.
	Anchors map[uint16]Trust
	// Tests has the result of each optional test that was run.
	Tests map[algotest.Test]algotest.Result

	// forwarded is true if any visit found a validating forwarder, whose own anchors
	// no visit shows.
	forwarded bool
	// doubted has the current keys that a working sentinel did not vouch for.
	doubted []uint16
}

// Learn adds one visit: its question, the evidence for its verdict, and its
// optional tests. Where visits disagree, the one with less good news stands.
func (r *Resolver) Learn(q sentinel.Question, e sentinel.Evidence, findings []algotest.Finding) {
	if r.Anchors == nil {
		r.Anchors = map[uint16]Trust{}
	}
	if r.Tests == nil {
		r.Tests = map[algotest.Test]algotest.Result{}
	}
	// Asked this way, "ready" means that it trusts the watch key.
	result := sentinel.Decide(e, sentinel.Trusted)
	if v := validationOf(result.Verdict, e); concern[v] > concern[r.Validation] {
		r.Validation = v
	}
	switch {
	case result.Verdict == sentinel.Ready && result.Mixed:
		r.noteAnchor(q.Watch, PartlyTrusted)
	case result.Verdict == sentinel.Ready:
		r.noteAnchor(q.Watch, Trusted)
	case result.Verdict == sentinel.NotReady:
		r.noteAnchor(q.Watch, NotTrusted)
	case result.Verdict == sentinel.Undetermined && result.Reason == "" && result.Class != sentinel.Vind:
		// It lacks that key, or is a farm of which only some members have the sentinel.
		r.doubted = append(r.doubted, q.Current)
	}
	r.forwarded = r.forwarded || e.Forwarder == sentinel.ForwarderFound
	if (result.Verdict == sentinel.Ready || result.Verdict == sentinel.NotReady) && e.Forwarder != sentinel.ForwarderFound && q.Current != q.Watch {
		r.noteAnchor(q.Current, Trusted)
	}
	// If every one of several zones fails, the client has more likely lost its path.
	if len(findings) < 3 || slices.ContainsFunc(findings, func(f algotest.Finding) bool { return f.Valid == measure.Resolved }) {
		for _, f := range findings {
			r.Tests[f.Test] = max(r.Tests[f.Test], f.Result)
		}
	}
	switch e.ECDSA() {
	case sentinel.ECDSALacking:
		r.Tests[algotest.ECDSAP256] = algotest.Unsigned
	case sentinel.ECDSAValidated:
		r.Tests[algotest.ECDSAP256] = max(r.Tests[algotest.ECDSAP256], algotest.Validates)
	case sentinel.ECDSAUnknown:
	}
}

// concern ranks what two visits may show of one client.
var concern = [...]int{NotSeen: 0, DoesNotValidate: 1, AcceptsBogus: 2, Validates: 3, Broken: 4}

func (r *Resolver) noteAnchor(tag uint16, t Trust) {
	if known := r.Anchors[tag]; known != TrustUnknown && known != t {
		t = PartlyTrusted
	}
	r.Anchors[tag] = t
}

func validationOf(v sentinel.Verdict, e sentinel.Evidence) Validation {
	switch {
	case v == sentinel.Broken:
		return Broken
	case v == sentinel.Untested, v == sentinel.Inconsistent:
		return NotSeen
	case v != sentinel.Unaffected:
		return Validates
	case e.RSAPath:
		return DoesNotValidate
	default:
		return AcceptsBogus
	}
}
