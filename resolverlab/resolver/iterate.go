package resolver

import (
	"net/netip"

	"github.com/miekg/dns"
)

// iterate follows referrals down to the zone that can answer (RFC 1034 section
// 5.3.3), telling each zone on the way only one label more than it must know
// (RFC 9156 section 3).
func (t *task) iterate(q question, avoid []netip.AddrPort) (*response, error) {
	d, err := t.closestDelegation(q.home())
	if err != nil {
		return nil, err
	}
	minimised := maxMinimised
	if t.cfg.NoMinimisation {
		minimised = 0
	}
	// No zone cut lies between d.zone and known.
	for known := d.zone; ; {
		var resp *response
		if next := nextCloser(q.name, known); minimised > 0 && next != q.name {
			minimised--
			known = next
			resp, err = t.askMinimised(d, next)
			if err != nil || resp.rcode != dns.RcodeSuccess || resp.target != "" {
				// Too many servers mishandle empty non-terminals to take this as final.
				minimised = 0
				continue
			}
		} else if resp, err = t.ask(d, q, avoid); err != nil || resp.referral == nil {
			return resp, err
		}
		if resp.referral != nil {
			d, known = resp.referral, resp.referral.zone
		}
	}
}

// askMinimised finds out whether a name is a zone cut. Type A draws the least
// attention and the fewest bugs (RFC 9156 section 2.1).
func (t *task) askMinimised(d *delegation, name string) (*response, error) {
	q := question{name, dns.TypeA}
	known := t.recall(q)
	if known != nil && known.zone == d.zone {
		return known, nil
	}
	resp, err := t.ask(d, q, nil)
	if err == nil && resp.referral == nil && known == nil {
		t.remember(resp)
	}
	return resp, err
}
