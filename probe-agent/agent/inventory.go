package agent

import (
	"context"
	"fmt"
	"net"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/inventory"
)

const (
	// testedAtOnce keeps the probe's lookups going while a few resolvers are silent.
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

// audit judges each resolver of the inventory alone, as "check" would.
func (h thisHost) audit(ctx context.Context, pl plan, question sentinel.Question) ([]ListedSummary, error) {
	found := make([]ListedSummary, len(pl.inventory))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(testedAtOnce)
	for i, e := range pl.inventory {
		group.Go(func() error {
			target, err := check.ParseTarget(e.Address)
			if err != nil {
				return err
			}
			cfg := h.config(pl)
			cfg.Resolvers, cfg.Question, cfg.AskVersion = []check.Target{target}, &question, true
			if len(pl.visits) > 0 { // The zone is away when its server is.
				cfg.Zone = pl.zone
			}
			report, err := check.Run(ctx, cfg)
			if err != nil {
				return err
			}
			r := report.Resolvers[0]
			worst, _ := forecast.Worst(r.Forecasts)
			found[i] = ListedSummary{ResolverSummary{r.Address, string(r.Class), string(r.Verdict), diagnosis(r)}, e.Name, e.Groups, worst.Outlook.IsBadNews()}
			return nil
		})
	}
	return found, group.Wait()
}

// diagnosis prefers a finding that needs a fix to one that only casts doubt.
func diagnosis(r check.Resolver) string {
	if len(r.Findings) == 0 {
		return ""
	}
	if r.Verdict == sentinel.Ready {
		if i := slices.IndexFunc(r.Findings, func(f check.Finding) bool { return f.Code == "large-answers" }); i >= 0 {
			return r.Findings[i].Code
		}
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
