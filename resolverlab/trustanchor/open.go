package trustanchor

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// Config is what a Store is opened with.
type Config struct {
	// Keys are the initial keys. They may be in any state, so that another
	// resolver's can be taken over. For a zone that Storage knows, they can
	// add an anchor, end a hold-down or revoke a key, but never undo anything.
	Keys []Key
	// Storage keeps the state. Without it every trust point is static.
	Storage Storage
	// Static lists the trust points that opt out of RFC 5011 (section 8.1).
	Static []string
	// HistoryOnly takes the other points out of RFC 5011 too. They are stored, never
	// probed, and change only through [Store.Recover].
	HistoryOnly bool
	// Now is the clock; nil means time.Now.
	Now func() time.Time
	// Verify checks signatures; nil means the built-in check.
	Verify Verifier
	// Algorithms are those of the keys that may sign or be added; nil means
	// all that the built-in check supports.
	Algorithms []uint8
	// Audit gets every transition, failed probe and failed save; nil means
	// that nothing is logged.
	Audit  *slog.Logger
	Timers Timers
}

// Open loads the stored state, adds the configured keys and saves the result,
// which proves that the storage can be written. State that cannot be read is
// an error, and is left as it is.
func Open(c Config) (*Store, error) {
	s, err := newStore(c)
	if err != nil {
		return nil, err
	}
	configured, err := byZone(c.Keys)
	if err != nil {
		return nil, err
	}
	if err := s.load(); err != nil {
		return nil, err
	}
	static := map[string]bool{}
	for _, zone := range c.Static {
		zone = canonical(zone)
		if configured[zone] == nil && s.points[zone] == nil {
			return nil, fmt.Errorf("%s is listed as static, but has no trust anchor", zone)
		}
		static[zone] = true
	}
	for _, zone := range slices.Sorted(maps.Keys(configured)) {
		if err := s.configure(zone, configured[zone], static[zone] || s.storage == nil); err != nil {
			return nil, err
		}
	}
	for zone, p := range s.points {
		changes := s.storage != nil && !static[zone]
		p.Managed, p.historyOnly = changes && !c.HistoryOnly, changes && c.HistoryOnly
	}
	s.zones = slices.SortedFunc(maps.Keys(s.points), dnssec.Compare)
	if err := s.save(); err != nil {
		return nil, fmt.Errorf("RFC 5011 needs storage that it can write: %w", err)
	}
	return s, nil
}

func newStore(c Config) (*Store, error) {
	timers, err := c.Timers.withDefaults()
	if err != nil {
		return nil, err
	}
	if c.Now == nil {
		c.Now = time.Now
	}
	if c.Verify == nil {
		c.Verify = dnssec.Verify
	}
	if c.Algorithms == nil {
		c.Algorithms = dnssec.Algorithms[:]
	}
	return &Store{
		storage: c.Storage, verify: c.Verify, algorithms: slices.Clone(c.Algorithms), timers: timers,
		// UTC also drops the monotonic reading, which stands still while a
		// machine sleeps and does not survive a restart.
		now:    func() time.Time { return c.Now().UTC() },
		audit:  cmp.Or(c.Audit, slog.New(slog.DiscardHandler)),
		points: map[string]*point{},
	}, nil
}

func byZone(keys []Key) (map[string][]*entry, error) {
	zones := map[string][]*entry{}
	for _, k := range keys {
		k, err := k.normal()
		if err != nil {
			return nil, err
		}
		zones[k.Zone] = append(zones[k.Zone], newEntry(k))
	}
	return zones, nil
}

func (s *Store) load() error {
	if s.storage == nil {
		return nil
	}
	data, err := s.storage.Load()
	if err == nil && data != nil {
		s.stored, err = decode(data)
	}
	if err != nil {
		where := ""
		if named, ok := s.storage.(fmt.Stringer); ok {
			where = " in " + named.String()
		}
		return fmt.Errorf("cannot use the trust anchor state%s, which is left untouched: %w", where, err)
	}
	for _, p := range s.stored {
		s.points[p.zone] = p
	}
	return nil
}

// configure brings a zone's configured keys together with its stored ones.
func (s *Store) configure(zone string, keys []*entry, static bool) error {
	p, known := s.points[zone]
	switch {
	case static:
		p = tombstones(zone, p)
	case !known:
		p = &point{zone: zone}
		s.stored = append(s.stored, p)
	}
	s.points[zone] = p
	u := update{Store: s, point: p, now: s.now()}
	for _, e := range keys {
		switch twin := p.find(e); {
		case twin != nil:
			u.combine(twin, e)
		case e.Trusted() && p.banned(e):
			s.logRefusal(e, u.now)
		case e.State == Start, e.State == AddPend && known:
			// A hold-down that has been reset must not come back.
		default:
			u.seed(e)
		}
	}
	u.assumeVouchers()
	u.settle()
	if len(p.keys) == 0 {
		return fmt.Errorf("none of the keys given for %s is a trust anchor yet", zone)
	}
	if p.deleted() {
		s.logDeletion(p, u.now)
	}
	return nil
}

// tombstones returns a point with nothing but the revocations of a stored one.
func tombstones(zone string, stored *point) *point {
	p := &point{zone: zone}
	if stored == nil {
		return p
	}
	for _, e := range stored.keys {
		if e.revoked() {
			p.keys = append(p.keys, new(*e))
		}
	}
	return p
}

// seed adds a configured key in the state that it came with.
func (u *update) seed(e *entry) {
	if e.Since.IsZero() {
		e.Since = u.now
	}
	switch e.State {
	case AddPend:
		if e.Until.IsZero() {
			var ttl uint32
			if e.DNSKEY != nil {
				ttl = e.DNSKEY.Hdr.Ttl
			}
			e.Until = e.Since.Add(u.timers.holdDown(seconds(ttl)))
		}
	case Revoked:
		e.lastSeen = e.Since
	case Removed:
		e.bury()
	}
	u.point.keys = append(u.point.keys, e)
	u.point.NextProbe = time.Time{}
	u.logTransition(e, Start, "Configured", u.now)
}

// assumeVouchers lets every anchor vouch for a pending key that was taken over
// from another resolver, since those do not record which did.
func (u *update) assumeVouchers() {
	for _, pending := range u.point.keys {
		if pending.State != AddPend || pending.vouchers != nil {
			continue
		}
		for _, e := range u.point.keys {
			if e.Trusted() {
				pending.vouchers = append(pending.vouchers, e.prints[0])
			}
		}
	}
}
