package root

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/miekg/dns"
)

// The kinds of signal.
const (
	KeyTagQuery  = "key-tag-query"  // RFC 8145 section 5
	KeyTagOption = "key-tag-option" // RFC 8145 section 4
	DAU          = "dau"            // RFC 6975 section 3, as are the next two
	DHU          = "dhu"
	N3U          = "n3u"
)

const (
	keyTagOptionCode = 14
	// maxSignals bounds the memory that a source of ever new signals can take.
	maxSignals = 1 << 16
)

// Signal is what one source has told the root about itself.
type Signal struct {
	From netip.Addr `json:"from"`
	Kind string     `json:"kind"`
	// Values are key tags or algorithm numbers, in ascending order.
	Values []uint16 `json:"values"`
	// Count is how many queries carried it.
	Count int `json:"count"`
}

type signalLog struct {
	mu   sync.Mutex
	seen map[string]*Signal
}

// Signals returns every signal so far, by source and then by kind.
func (r *Root) Signals() []Signal {
	r.signals.mu.Lock()
	defer r.signals.mu.Unlock()
	all := make([]Signal, 0, len(r.signals.seen))
	for _, s := range r.signals.seen {
		all = append(all, *s)
	}
	slices.SortFunc(all, func(a, b Signal) int {
		return cmp.Or(a.From.Compare(b.From), cmp.Compare(a.Kind, b.Kind), slices.Compare(a.Values, b.Values))
	})
	return all
}

func (l *signalLog) note(from netip.Addr, query *dns.Msg, onFirst func(Signal)) {
	for _, s := range signalsIn(query) {
		s.From, s.Count = from, 1
		if l.add(s) && onFirst != nil {
			onFirst(s)
		}
	}
}

func (l *signalLog) add(s Signal) (first bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	key := fmt.Sprint(s.From, s.Kind, s.Values)
	if old := l.seen[key]; old != nil {
		old.Count++
		return false
	}
	if l.seen == nil {
		l.seen = map[string]*Signal{}
	}
	if first = len(l.seen) < maxSignals; first {
		l.seen[key] = &s
	}
	return first
}

func signalsIn(query *dns.Msg) (signals []Signal) {
	add := func(kind string, values []uint16) {
		if len(values) > 0 {
			slices.Sort(values)
			signals = append(signals, Signal{Kind: kind, Values: values})
		}
	}
	if len(query.Question) == 1 {
		// Any type counts, because Unbound asks for A where the RFC says NULL.
		add(KeyTagQuery, tagsInName(query.Question[0].Name))
	}
	opt := query.IsEdns0()
	if opt == nil || !opt.Do() { // RFC 6975 section 6
		return signals
	}
	for _, option := range opt.Option {
		switch o := option.(type) {
		case *dns.EDNS0_DAU:
			add(DAU, widen(o.AlgCode))
		case *dns.EDNS0_DHU:
			add(DHU, widen(o.AlgCode))
		case *dns.EDNS0_N3U:
			add(N3U, widen(o.AlgCode))
		case *dns.EDNS0_LOCAL:
			if o.Code == keyTagOptionCode && len(o.Data)%2 == 0 {
				var tags []uint16
				for pair := range slices.Chunk(o.Data, 2) {
					tags = append(tags, binary.BigEndian.Uint16(pair))
				}
				add(KeyTagOption, tags)
			}
		}
	}
	return signals
}

// tagsInName reads a name such as "_ta-4f66-9728." (RFC 8145 section 5.1).
func tagsInName(name string) (tags []uint16) {
	list, ok := strings.CutPrefix(strings.ToLower(name), "_ta-")
	if !ok {
		return nil
	}
	for field := range strings.SplitSeq(strings.TrimSuffix(list, "."), "-") {
		tag, err := strconv.ParseUint(field, 16, 16)
		if err != nil || len(field) != 4 {
			return nil
		}
		tags = append(tags, uint16(tag))
	}
	return tags
}

func widen(codes []uint8) []uint16 {
	values := make([]uint16, len(codes))
	for i, code := range codes {
		values[i] = uint16(code)
	}
	return values
}
