package agent

import (
	"context"
	"fmt"
	"net"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/inventory"
)

const (
	// testedAtOnce keeps the probe's lookups going while a few resolvers are slow.
	testedAtOnce = 8
	// maxAddressBytes leaves a frame room for the findings, and for the host's own resolvers.
	maxAddressBytes = 16 << 10
)

// ListedSummary is the part in a [Summary] of one resolver of the inventory.
type ListedSummary struct {
	ResolverSummary
	Name   string   `json:"name"`
	Groups []string `json:"groups,omitempty"`
	// AtRisk is true if one of the root's coming events is forecast to break it.
	AtRisk bool `json:"at_risk,omitempty"`
}

func (p *Probe) readInventory() ([]inventory.Entry, error) {
	if p.cfg.Inventory == "" {
		return nil, nil
	}
	entries, err := inventory.Read(p.cfg.Inventory)
	if err != nil {
		return nil, fmt.Errorf("reading the inventory: %w", err)
	}
	size := 0
	for _, e := range entries {
		size += len(addressToSend(e.Address, nil))
	}
	if len(entries) > probeproto.MaxInventory || size > maxAddressBytes {
		return nil, fmt.Errorf(`%s has %d resolvers in %d bytes of addresses, and a probe takes %d in %d: share them among several probes, or use "audit --listen"`,
			p.cfg.Inventory, len(entries), size, probeproto.MaxInventory, maxAddressBytes)
	}
	return entries, nil
}

// refreshInventory reports whether the file has changed. One that has become unreadable
// leaves the last list in force, so that no resolver drops out of sight.
func (r *runner) refreshInventory() (changed bool) {
	entries, err := r.readInventory()
	problem := ""
	if err != nil {
		entries, problem = r.inventory, clip(err.Error(), 2*probeproto.MaxText)
	}
	if problem != r.memory.InventoryProblem {
		if r.memory.InventoryProblem = problem; err != nil {
			r.cfg.Log.Error("keeping the last inventory", "error", err)
		}
		r.remember()
	}
	changed, r.inventory = !reflect.DeepEqual(entries, r.inventory), entries
	return changed
}

// audit judges each resolver of the inventory alone, as the audit command does.
func (h thisHost) audit(ctx context.Context, pl plan, question sentinel.Question) (found []ListedSummary, _ error) {
	cfg := h.config(pl)
	cfg.Question, cfg.AskVersion, cfg.Parallel = &question, true, testedAtOnce
	if len(pl.visits) > 0 { // The zone is away when its server is.
		cfg.Zone = pl.zone
	}
	for _, e := range pl.inventory {
		target, err := check.ParseTarget(e.Address)
		if err != nil {
			return nil, err
		}
		cfg.Resolvers = append(cfg.Resolvers, target)
	}
	report, err := check.Run(ctx, cfg)
	for i, r := range report.Resolvers {
		e := pl.inventory[i]
		found = append(found, ListedSummary{ResolverSummary{r.Address, string(r.Class), string(r.Verdict), diagnosis(r)}, e.Name, e.Groups, r.WillBreak()})
	}
	return found, err
}

// diagnosis picks the one finding that is sent. For a resolver that works today, what
// will break it comes before what only casts doubt.
func diagnosis(r check.Resolver) string {
	if r.Verdict == sentinel.Ready || r.Verdict == sentinel.Undetermined {
		for _, code := range []string{"large-answers", "no-algorithm", "no-ecdsa"} {
			if r.Has(code) {
				return code
			}
		}
	}
	if len(r.Findings) == 0 {
		return ""
	}
	return r.Findings[0].Code
}

// listed copies only what the disclosure lists. Names and groups stay on the host.
func listed(found []ListedSummary) (all []probeproto.Listed) {
	own, _ := net.InterfaceAddrs() // Without them no address is known to be this host's.
	for _, s := range found {
		i := slices.IndexFunc(all, func(l probeproto.Listed) bool {
			return string(l.Verdict) == s.Verdict && l.Diagnosis == s.Diagnosis && l.AtRisk == s.AtRisk
		})
		if i < 0 {
			i, all = len(all), append(all, probeproto.Listed{Verdict: sentinel.Verdict(s.Verdict), Diagnosis: s.Diagnosis, AtRisk: s.AtRisk})
		}
		all[i].Addresses = append(all[i].Addresses, addressToSend(s.Address, own))
	}
	return all
}

// addressToSend leaves out all of a URL but its host, since the rest may name an account.
func addressToSend(address string, own []net.Addr) string {
	target, _ := check.ParseTarget(address) // It has been parsed before.
	address = target.Canonical()
	if u, err := url.Parse(address); err == nil && strings.HasPrefix(address, "https://") {
		address = "https://" + u.Host
	}
	return clip(maskOwnAddress(address, own), probeproto.MaxText)
}

// fit drops the details of queries from a result that is too large for a frame. One that
// could never be sent would hold up the queue.
func fit(result *probeproto.Result) error {
	encode := func() error {
		sized := *result
		sized.Sequence = 1 << 63
		_, err := probeproto.Encode(probeproto.Message{Type: probeproto.TypeResult, Result: &sized})
		return err
	}
	if encode() != nil {
		for _, m := range result.Measurements() {
			m.Queries = m.Queries[max(0, len(m.Queries)-len(forwarderLookups)):]
		}
	}
	return encode()
}
