package egress

import (
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// A record is all the evidence about one address.
type record struct {
	figures.Asker
	// telltale and notCurrent are its places in the models of those two tests.
	telltale, notCurrent *member
	// resolved has the telltale attempts that it asked for and that resolved.
	resolved []company
	// Of those that failed: how many it asked for alone, how many visits they came
	// from, and the Unix times of the latest of those visits.
	failedAlone, failedVisits uint64
	failedAt                  []int64
	// answered counts the names that should resolve, and did through it alone.
	answered uint64
	// unfit is true if it served a visit in which not-current or bogus resolved.
	unfit bool
	last  time.Time
}

// company is some telltale attempts that resolved, and all who asked for them.
type company struct {
	askers []*record
	count  uint64
	last   time.Time
}

// gather sorts the evidence by address, and fits the models.
func gather(groups []figures.AttemptGroup, want sentinel.Want) (all []*record) {
	byAddress := map[netip.Addr]*record{}
	for _, g := range groups {
		askers := make([]*record, len(g.Askers))
		for i, asker := range g.Askers {
			r := byAddress[asker.Address]
			if r == nil {
				r = &record{Asker: asker, telltale: &member{}, notCurrent: &member{}}
				byAddress[asker.Address], all = r, append(all, r)
			}
			if g.Last.After(r.last) {
				r.last = g.Last
			}
			r.ASN, askers[i] = max(r.ASN, asker.ASN), r
		}
		if g.Visit[measure.Control] == measure.Resolved {
			add(g, askers, want)
		}
	}
	slices.SortFunc(all, func(a, b *record) int { return a.Address.Compare(b.Address) })
	fit(members(all, telltaleOf))
	fit(members(all, notCurrentOf))
	return all
}

func add(g figures.AttemptGroup, askers []*record, want sentinel.Want) {
	telltale := rounds.Telltale(want)
	opposite := measure.IsWatch + measure.NotWatch - telltale
	// Behind a validator without the sentinel, or none, every telltale name resolves.
	telling := g.Visit[measure.Bogus] == measure.Failed && g.Visit[measure.NotCurrent] == measure.Failed
	for _, r := range askers {
		r.unfit = r.unfit || g.Visit[measure.Bogus] == measure.Resolved || g.Visit[measure.NotCurrent] == measure.Resolved
	}
	switch r := askers[0]; {
	case g.Test == measure.NotCurrent && g.Resolved:
		resolve(members(askers, notCurrentOf), float64(g.Attempts))
	case g.Test == measure.NotCurrent:
		r.notCurrent.failed += float64(g.Attempts)
	case g.Test == telltale && telling && g.Resolved:
		resolve(members(askers, telltaleOf), float64(g.Attempts))
		for _, r := range askers {
			r.resolved = append(r.resolved, company{askers, g.Attempts, g.Last})
		}
	// If the opposite name failed too, something refused them both, whatever its keys.
	case g.Test == telltale && telling && g.Visit[opposite] == measure.Resolved:
		r.telltale.failed += float64(g.Attempts)
		r.failedVisits, r.failedAt = r.failedVisits+g.Visits, append(r.failedAt, g.Recent...)
		if g.Alone {
			r.failedAlone += g.Attempts
		}
	// After a rollover, resolvers that fail everything are common. The control shares
	// its label, so only the opposite name is proof enough there, where every visit
	// repeats it.
	case g.Resolved && g.Alone && (g.Test == opposite && telling || g.Test == measure.Control && want == sentinel.Trusted):
		r.answered += g.Attempts
	}
}

func telltaleOf(r *record) *member   { return r.telltale }
func notCurrentOf(r *record) *member { return r.notCurrent }

func members(records []*record, of func(*record) *member) []*member {
	all := make([]*member, len(records))
	for i, r := range records {
		all[i] = of(r)
	}
	return all
}

// tally counts the resolved attempts whose other askers all pass a test, and returns
// the time of the latest.
func (r *record) tally(each func(other *record) bool) (count uint64, last time.Time) {
	for _, c := range r.resolved {
		if slices.ContainsFunc(c.askers, func(other *record) bool { return other != r && !each(other) }) {
			continue
		}
		if count += c.count; c.last.After(last) {
			last = c.last
		}
	}
	return count, last
}

// singledOutInVariedCompany reports whether the attempts that single it out had
// several different sets of askers.
func (r *record) singledOutInVariedCompany() bool {
	var sets [][]*record
	for _, c := range r.resolved {
		explained := slices.ContainsFunc(c.askers, func(other *record) bool { return other != r && !unsuspected(other) })
		if !explained && !slices.ContainsFunc(sets, func(set []*record) bool { return slices.Equal(set, c.askers) }) {
			if sets = append(sets, c.askers); len(sets) == leastSingledOut {
				return true
			}
		}
	}
	return false
}

// failedSince counts the visits after a time in which it refused the telltale name.
// Only the latest are known, so a long run is counted short.
func (r *record) failedSince(t time.Time) (visits int) {
	for _, at := range r.failedAt {
		if at > t.Unix() {
			visits++
		}
	}
	return visits
}
