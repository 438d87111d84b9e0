// Package egress gives each address that resolvers send queries from a verdict of
// its own, pooled over visits. That names the stale member of a farm, which no
// single visit can.
//
// It goes by the repeats of the telltale name, which resolves only through a stale
// resolver. One that resolved was let through by at least one of the addresses
// that asked for it. One that failed says less about each.
package egress

import (
	"cmp"
	"context"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Store keeps the evidence. It is apart from the other reads, so that a store
// which lacks it can still serve those.
type Store interface {
	Attempts(ctx context.Context, f figures.Filter) (figures.Attempts, error)
}

// Verdict is what an address has done with the watch key.
type Verdict string

const (
	// NotReady addresses have not done what the campaign wants.
	NotReady Verdict = "not-ready"
	// Mixed addresses give both stale and ready answers.
	Mixed Verdict = "mixed"
	// Unknown addresses have a [Reason].
	Unknown Verdict = "unknown"
	// Ready addresses have done what the campaign wants.
	Ready Verdict = "ready"
)

// verdicts lists the most urgent first.
var verdicts = []Verdict{NotReady, Mixed, Unknown, Ready}

// Reason says why a verdict is [Unknown].
type Reason string

// The reasons.
const (
	TooFew        Reason = "too-few-attempts"
	NotSingledOut Reason = "not-singled-out"
	NoSentinel    Reason = "no-sentinel"
	NeverAlone    Reason = "never-answered-alone"
	Changing      Reason = "changing"
)

// Address is one egress address, with its verdict and the evidence for it.
type Address struct {
	Address netip.Addr `json:"address"`
	Verdict Verdict    `json:"verdict"`
	Reason  Reason     `json:"reason"`
	// Text says it all in words. It holds nothing from outside but the address.
	Text string `json:"text"`
	ASN  uint32 `json:"asn"`
	// Odds is at least how much likelier the attempts are under the verdict than
	// under its opposite, up to [mostOdds]. It is 0 for an unknown address.
	Odds uint64 `json:"odds"`
	// Asked counts the telltale attempts that it asked for, and Resolved those of
	// them that resolved. SingledOut counts those that no other asker explains.
	Asked      uint64 `json:"asked"`
	Resolved   uint64 `json:"resolved"`
	SingledOut uint64 `json:"singled_out"`
	// Stale is the share of its answers that were stale, for a mixed or ready address.
	Stale estimate.Share `json:"stale"`
	// Peers counts the others in its AS that asked for an attempt which resolved, and
	// ReadyPeers those of them that are ready.
	Peers      int `json:"peers"`
	ReadyPeers int `json:"ready_peers"`
	// FixedAfter is the time of its last stale answer, if it has been ready since.
	FixedAfter time.Time `json:"fixed_after,omitzero"`
	LastSeen   time.Time `json:"last_seen"`
}

const (
	// sureOdds clear an address, and goodOdds accuse one that is singled out too. A
	// condition of a verdict needs fairOdds.
	sureOdds, goodOdds, fairOdds, mostOdds = 1000, 200, 20, 1_000_000_000
	// leastSingledOut keeps one or two lost queries from accusing an address.
	leastSingledOut = 3
	// suspect is the chance above which an address may explain an attempt.
	suspect = 0.1
	// staleChance is about the least for a stale member of a farm. Browsers ask for
	// three types, each perhaps through another member, and only one may give an address.
	staleChance = 1.0 / 3
	// resets is the share of attempts that resolve, yet are never witnessed, on a bad path.
	resets = 0.15
	// leastVisits keeps one or two visits from clearing an address. They may all be one
	// visitor's, whom a balancer may tie to one hidden member.
	leastVisits = 5
	// leastAnswered shows that an address does not simply fail everything.
	leastAnswered = 2
)

// Judge returns every address that asked for a repeat, the most urgent first.
func Judge(attempts figures.Attempts, q sentinel.Question) []Address {
	records := gather(attempts.Groups, q.Want)
	all := make([]Address, len(records))
	judged := map[*record]*Address{}
	for i, r := range records {
		all[i] = r.judge()
		judged[r] = &all[i]
	}
	for _, r := range records {
		a := judged[r]
		if a.Verdict == Mixed {
			// Another hidden farm may explain an attempt, but need not.
			stale, _ := r.tally(func(other *record) bool { return judged[other].Verdict != NotReady })
			a.Stale = estimate.Proportion(float64(stale), float64(stale)+r.telltale.failed)
		}
		for peer := range r.peers() {
			if a.Peers++; judged[peer].Verdict == Ready {
				a.ReadyPeers++
			}
		}
		a.Text = describe(*a, q)
	}
	slices.SortStableFunc(all, func(a, b Address) int {
		return cmp.Or(cmp.Compare(slices.Index(verdicts, a.Verdict), slices.Index(verdicts, b.Verdict)), cmp.Compare(b.Asked, a.Asked))
	})
	return all
}

func (r *record) peers() map[*record]bool {
	peers := map[*record]bool{}
	for _, c := range r.resolved {
		for _, other := range c.askers {
			if other != r && other.ASN == r.ASN {
				peers[other] = true
			}
		}
	}
	return peers
}

func anyone(*record) bool { return true }

func nobody(*record) bool { return false }

func unsuspected(r *record) bool { return chanceOf(r.telltale.rate) < suspect }

func (r *record) judge() Address {
	a := Address{Address: r.Address, ASN: r.ASN, Verdict: Unknown, LastSeen: r.last, Stale: estimate.Proportion(0, 0)}
	var lastResolved, lastSingledOut time.Time
	a.Resolved, lastResolved = r.tally(anyone)
	a.SingledOut, lastSingledOut = r.tally(unsuspected)
	a.Asked = a.Resolved + uint64(r.telltale.failed)

	chance := chanceOf(r.telltale.rate)
	// A run of refusals must be too long to be luck, at the rate that it had before.
	refusals := func(since time.Time, resolved uint64) (run int, logOdds float64) {
		run = r.failedSince(since)
		before := float64(resolved) / (float64(resolved) + r.telltale.failed - float64(run))
		return run, float64(run) * rateOf(min(before, staleChance))
	}
	fixedRun, fixed := refusals(lastResolved, a.Resolved)
	_, changing := refusals(lastSingledOut, a.SingledOut)
	switch {
	case r.notCurrent.rate > 0 && r.notCurrent.against(0) >= math.Log(fairOdds):
		a.Reason = NoSentinel
	case a.Resolved > 0 && fixed >= math.Log(sureOdds) && chance > 0:
		if r.clear(&a, fixed, estimate.Proportion(0, float64(fixedRun))); a.Verdict == Ready {
			a.FixedAfter = lastResolved
		}
	case a.SingledOut >= leastSingledOut && changing >= math.Log(sureOdds):
		a.Reason = Changing
	case chance > 0:
		r.accuse(&a, chance)
	case a.SingledOut > 0 && float64(r.failedSince(lastSingledOut))*rateOf(staleChance) < math.Log(sureOdds) && r.telltale.failed > 1/stray:
		a.Reason = Changing // a long good record must not hide the first stale answers
	default:
		r.clear(&a, r.telltale.against(staleChance), estimate.Proportion(float64(a.SingledOut), float64(a.SingledOut)+r.telltale.failed))
	}
	if a.Reason == TooFew && a.Asked == 0 && r.unfit {
		a.Reason = NoSentinel
	}
	return a
}

func (a *Address) decide(v Verdict, logOdds float64) {
	a.Verdict, a.Odds = v, uint64(min(math.Exp(logOdds), mostOdds))
}

// clear makes an address ready, unless it may have refused for some other reason.
func (r *record) clear(a *Address, logOdds float64, stale estimate.Share) {
	switch sure := logOdds >= math.Log(sureOdds); {
	case !sure && float64(a.Resolved) > r.telltale.failed:
		a.Reason = NotSingledOut
	case !sure || r.failedVisits < leastVisits:
		a.Reason = TooFew
	case r.answered < leastAnswered:
		a.Reason = NeverAlone
	default:
		a.decide(Ready, logOdds)
		a.Stale = stale
	}
}

// accuse judges an address that the fit takes to let the telltale name through.
func (r *record) accuse(a *Address, chance float64) {
	// Beside a constant companion, one lost query can give fair odds and single it
	// out of every attempt. In changing company it cannot.
	logOdds, enough := 0.0, math.Log(goodOdds)
	if r.singledOutInVariedCompany() {
		enough = math.Log(fairOdds)
	}
	if a.SingledOut >= leastSingledOut {
		logOdds = r.telltale.againstNone(enough)
	}
	if logOdds < enough {
		// Chance alone gives many a healthy member a small rate.
		if chance < suspect && a.SingledOut == 0 {
			r.clear(a, r.telltale.against(staleChance), estimate.Proportion(0, r.telltale.failed))
		} else if a.Reason = TooFew; a.Resolved >= leastSingledOut {
			a.Reason = NotSingledOut
		}
		return
	}
	resolvedAlone, _ := r.tally(nobody)
	refusesAlone := estimate.Proportion(float64(r.failedAlone), float64(r.failedAlone+resolvedAlone)).Low > resets
	seldom := estimate.Proportion(float64(a.Resolved), float64(a.Asked)).High < staleChance/2 || chance < suspect
	switch {
	// One without the sentinel would let not-current through just as often.
	case r.notCurrent.against(min(chance, 1-resets)) < math.Log(fairOdds):
		a.Reason = TooFew
	case refusesAlone || seldom:
		a.decide(Mixed, logOdds)
	default:
		a.decide(NotReady, logOdds)
	}
}
