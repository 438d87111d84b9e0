package report

import (
	"github.com/rollcall-dns/rollcall/capture/internal/tally"
)

// Count is a number of queries, and of their distinct sources.
type Count struct {
	Queries uint64 `json:"queries"`
	Sources uint64 `json:"sources"`
}

// Codes holds one of RFC 6975's options: who sent any code, and who sent each.
type Codes struct {
	Count
	Codes map[uint16]Count `json:"codes"`
}

// Answers is a number of answers, and of the sources that they went to.
type Answers struct {
	Answers uint64 `json:"answers"`
	Sources uint64 `json:"sources"`
}

// Traffic holds the figures that do not depend on the root's keys.
type Traffic struct {
	Count
	// Estimated is true if any count of sources is from a sample.
	Estimated         bool             `json:"estimated"`
	TCPQueries        uint64           `json:"tcp_queries"`
	TCPSources        uint64           `json:"tcp_sources"`
	RootDNSKEYQueries uint64           `json:"root_dnskey_queries"`
	RootDNSKEYSources uint64           `json:"root_dnskey_sources"`
	EDNS              Count            `json:"edns"`
	DO                Count            `json:"do"`
	EDNSSizes         map[uint16]Count `json:"edns_sizes"`
	DAU               Codes            `json:"dau"`
	DHU               Codes            `json:"dhu"`
	N3U               Codes            `json:"n3u"`
	// These two are nil if no answer was captured.
	Truncated  *Answers `json:"truncated"`
	Unfollowed *Answers `json:"truncated_without_tcp"`
}

// Signalled is a number of RFC 8145 signals, and of their distinct sources.
type Signalled struct {
	Signals uint64 `json:"signals"`
	Sources uint64 `json:"sources"`
}

// Signals holds a day's RFC 8145 signals. Only the last three are not for the root with DO set.
type Signals struct {
	Signalled
	Estimated bool      `json:"estimated"`
	Ready     Signalled `json:"ready"`
	OldOnly   Signalled `json:"old_only"`
	Mixed     Signalled `json:"mixed"`
	Other     Signalled `json:"other"`
	Foreign   Signalled `json:"foreign"`
	Revoked   Signalled `json:"revoked"`
	ByOption  Signalled `json:"edns_option"`
	ByQuery   Signalled `json:"key_tag_query"`
	DOClear   Signalled `json:"do_clear"`
	OtherZone Signalled `json:"other_zone"`
	Malformed Signalled `json:"malformed"`
}

// Figures are those of a day, or of one place on that day.
type Figures struct {
	Traffic
	// KeyTags counts the sources of each tag, and KeyTagSignals its signals.
	KeyTags       map[uint16]uint64 `json:"key_tags"`
	KeyTagSignals map[uint16]uint64 `json:"key_tag_signals"`
	Signals       Signals           `json:"signals"`
}

func figuresOf(p tally.Period, c tally.Counts) Figures {
	count := func(n tally.Count) Count { return Count{n.N, n.Sources} }
	codes := func(k tally.Kind) Codes { return Codes{count(c.Of(k)), map[uint16]Count{}} }
	answers := func(k tally.Kind) *Answers { return &Answers{c.Of(k).N, c.Of(k).Sources} }
	signals := func(k tally.Kind) Signalled { return Signalled{c.Of(k).N, c.Of(k).Sources} }
	f := Figures{
		Traffic: Traffic{
			Count: count(c.Of(tally.All)), Estimated: p.Estimated,
			TCPQueries: c.Of(tally.TCP).N, TCPSources: c.Of(tally.TCP).Sources,
			RootDNSKEYQueries: c.Of(tally.RootDNSKEY).N, RootDNSKEYSources: c.Of(tally.RootDNSKEY).Sources,
			EDNS: count(c.Of(tally.EDNS)), DO: count(c.Of(tally.DO)), EDNSSizes: map[uint16]Count{},
			DAU: codes(tally.DAU), DHU: codes(tally.DHU), N3U: codes(tally.N3U),
			Truncated: answers(tally.Truncated), Unfollowed: answers(tally.Unfollowed),
		},
		KeyTags: map[uint16]uint64{}, KeyTagSignals: map[uint16]uint64{},
		Signals: Signals{
			Signalled: signals(tally.Signal), Estimated: p.SignalsEstimated,
			Ready: signals(tally.Ready), OldOnly: signals(tally.OldOnly), Mixed: signals(tally.Mixed), Other: signals(tally.Other),
			Foreign: signals(tally.Foreign), Revoked: signals(tally.Revoked),
			ByOption: signals(tally.ByOption), ByQuery: signals(tally.ByQuery),
			DOClear: signals(tally.DOClear), OtherZone: signals(tally.OtherZone), Malformed: signals(tally.Malformed),
		},
	}
	options := map[tally.Kind]Codes{tally.DAU: f.DAU, tally.DHU: f.DHU, tally.N3U: f.N3U}
	for m, n := range c {
		switch option, isCode := options[m.Kind]; {
		case m.Kind == tally.EDNSSize:
			f.EDNSSizes[m.Value] = count(n)
		case m.Kind == tally.KeyTag:
			f.KeyTags[m.Value], f.KeyTagSignals[m.Value] = n.Sources, n.N
		case isCode && m.Value != 0:
			option.Codes[m.Value] = count(n)
		}
	}
	return f
}

// signalRow is one of the counts in [Signals], with its names for programs and for people.
type signalRow struct {
	name, label string
	Signalled
}

func (s Signals) rows() []signalRow {
	return []signalRow{
		{"signals", "all for the root", s.Signalled},
		{"ready", "ready", s.Ready}, {"old_only", "old-only", s.OldOnly}, {"mixed", "mixed", s.Mixed}, {"other", "other", s.Other},
		{"foreign", "with a foreign tag", s.Foreign}, {"revoked", "with a revoked tag", s.Revoked},
		{"edns_option", "by EDNS option", s.ByOption}, {"key_tag_query", "by key tag query", s.ByQuery},
		{"do_clear", "set apart: DO clear", s.DOClear}, {"other_zone", "set apart: another zone", s.OtherZone},
		{"malformed", "set apart: malformed", s.Malformed},
	}
}
