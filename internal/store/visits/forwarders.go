package visits

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/forwarder"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/incidents"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
)

// lossReach is how far from a loss of events a visit may have been issued and still
// have lost some: an id's lifetime, which also covers any clock that accepts the id.
const lossReach = visit.Lifetime

// controlBySigns has the letter of a control that resolved, for each set of signs.
// The view "visits" looks it up, so that no SQL repeats the rule.
func controlBySigns() string {
	var letters []byte
	for signs := range forwarder.AllSigns + 1 {
		letters = append(letters, forwarderLetters[signs.Conclude()])
	}
	return string(letters)
}

// resolvedForwarder reports whether a probe's query is the lookup for a forwarder, and worked.
func resolvedForwarder(q probeproto.Query) bool {
	return q.Test == measure.Forwarder.String() && q.Rcode == dns.RcodeToString[dns.RcodeSuccess]
}

// BehindForwarder returns those of many visits whose queries show a validating forwarder.
func BehindForwarder(ctx context.Context, conn *db.DB, ids []visit.ID) (map[visit.ID]bool, error) {
	const most = 1000 // keeps a statement well under the server's 256 KiB
	found := map[visit.ID]bool{}
	for some := range slices.Chunk(ids, most) {
		args := db.Args{
			"issued": db.Column(some, func(id visit.ID) int64 { return id.Issued().Unix() }),
			"visits": db.Column(some, func(id visit.ID) string { return hex.EncodeToString(id[:]) }),
		}
		err := conn.Each(ctx, statements.Get("signs"), args, func(row db.Row) error {
			var (
				id    []byte
				signs uint8
			)
			if err := row.Scan(&id, &signs); err != nil {
				return err
			}
			found[visit.ID(id)] = forwarder.Signs(signs).Conclude() == sentinel.ForwarderFound
			return nil
		})
		if err != nil {
			return nil, fmt.Errorf("reading the signs of forwarders: %w", err)
		}
	}
	return found, nil
}

// withdrawIfLost takes back "not found" if the queries that would show otherwise
// may have been lost.
func withdrawIfLost(ctx context.Context, conn *db.DB, v *figures.Visit) error {
	if v.Evidence.Forwarder != sentinel.ForwarderNotFound {
		return nil
	}
	losses, err := incidents.Losses(ctx, conn, figures.Period{From: v.ID.Issued().Add(-lossReach), Until: v.ID.Issued().Add(lossReach)})
	if len(losses) > 0 {
		v.Evidence.Forwarder = sentinel.ForwarderUnknown
	}
	return err
}

// Forwarders returns the networks and countries, in that order, where the lookup for
// a validating forwarder was conclusive. It leaves out the hours around a loss of
// events altogether, since keeping only their finds would raise the share.
func Forwarders(ctx context.Context, conn *db.DB, f figures.Filter) (cells []figures.ForwarderCell, err error) {
	if f.Periods, err = wholeHours(ctx, conn, f); err != nil || len(f.Periods) == 0 {
		return nil, err
	}
	s := SelectByPlace(placeCounts, f, 0, true)
	s.Args["conclusive"], s.Args["found"], s.Args["ready"] = forwarderEvidence()
	err = conn.Each(ctx, statements.Render("forwarders", s), s.Args, func(row db.Row) error {
		var (
			c    figures.ForwarderCell
			peak float64
			bits uint16
		)
		into := []any{&c.ASN, &c.Country, &peak, &bits}
		for _, sample := range []*figures.Sample{&c.Conclusive, &c.Found, &c.ConclusiveReady, &c.FoundReady} {
			into = append(into, &sample.Visits, &sample.Votes)
		}
		err := row.Scan(into...)
		c.Prefixes = DistinctPrefixes(bits, peak)
		cells = append(cells, c)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading validating forwarders by place: %w", err)
	}
	return cells, nil
}

// forwarderEvidence lists the want and outcomes of the tested visits whose lookup
// was conclusive, of those that found a forwarder, and of those that are otherwise ready.
func forwarderEvidence() (conclusive, found, ready []string) {
	for _, d := range everyDecision() {
		if d.Forwarder == sentinel.ForwarderUnknown || d.result.Verdict == sentinel.Untested {
			continue
		}
		word := d.want.String() + formatEvidence(d.Evidence)
		conclusive = append(conclusive, word)
		if d.Forwarder == sentinel.ForwarderFound {
			found = append(found, word)
		}
		if d.result.Verdict == sentinel.Ready || d.result.Reason == sentinel.BehindForwarder {
			ready = append(ready, word)
		}
	}
	return conclusive, found, ready
}

// wholeHours returns those of a filter's hours whose visits are not known to have
// lost events.
func wholeHours(ctx context.Context, conn *db.DB, f figures.Filter) (whole []figures.Period, _ error) {
	asked := rollup.Cover(f, rollup.Hour).Periods()
	if len(asked) == 0 {
		return nil, nil
	}
	losses, err := incidents.Losses(ctx, conn, figures.Period{From: asked[0].From.Add(-lossReach), Until: asked[len(asked)-1].Until.Add(lossReach)})
	for _, p := range asked {
		for _, loss := range losses {
			from, until := loss.From.Add(-lossReach).Truncate(time.Hour), loss.Until.Add(lossReach+time.Hour).Truncate(time.Hour)
			if !from.Before(p.Until) || !until.After(p.From) {
				continue
			}
			if from.After(p.From) {
				whole = append(whole, figures.Period{From: p.From, Until: from})
			}
			p.From = until
		}
		if p.From.Before(p.Until) {
			whole = append(whole, p)
		}
	}
	return whole, err
}
