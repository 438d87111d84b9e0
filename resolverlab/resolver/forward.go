package resolver

import "net/netip"

// forwards reports whether a question goes to the forwarders.
func (t *task) forwards(q question) bool {
	if len(t.cfg.Forward) == 0 {
		return false
	}
	for zone := range t.stubs {
		if within(q.home(), zone) {
			return false
		}
	}
	return true
}

// forward hands a question to the first forwarder that will answer it. The AD
// bit of the reply is never believed (RFC 4035 section 4.9.3): a resolver with
// anchors fetches the chain of trust the same way, and validates for itself.
func (t *task) forward(q question, avoid []netip.AddrPort) (*response, error) {
	return t.ask(&delegation{zone: ".", servers: t.cfg.Forward, recursive: true}, q, avoid)
}

// upstreamCD reports whether forwarded queries have the CD bit (RFC 4035 section
// 3.2.2). When they do not, the forwarder's anchors and sentinel apply as well.
func (t *task) upstreamCD() bool {
	return len(t.cfg.Forward) > 0 && (t.cfg.ForwardCD || t.client.checkingDisabled)
}
