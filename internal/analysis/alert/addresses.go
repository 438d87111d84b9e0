package alert

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress"
	"github.com/rollcall-dns/rollcall/internal/analysis/publicdns"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

const (
	// mostListed and mostTold keep a message within what chat services take.
	mostListed, mostTold = 50, 3
	// addressTimeout leaves a round time for its deliveries.
	addressTimeout = time.Minute
)

func (w *Watcher) judgeAddresses(ctx context.Context, f *snapshot) error {
	store, ok := w.cfg.Store.(egress.Store)
	if !ok {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, addressTimeout)
	defer cancel()
	var errs []error
	for _, c := range f.campaigns {
		attempts, err := store.Attempts(ctx, c.filter)
		if err != nil {
			errs = append(errs, fmt.Errorf("judging the resolver addresses of %s: %w", c.campaign.Name, err))
			continue
		}
		c.addresses = egress.Judge(attempts, c.campaign.Question)
	}
	return errors.Join(errs...)
}

// addressMessages makes one for each network that has stale addresses. An episode is
// the network's, because its key outlives the retention of whole addresses.
func (w *Watcher) addressMessages(f *campaignFigures) (list []message) {
	// Keeping a retired key breaks nothing, and the highest threshold means never.
	if f.campaign.Want == sentinel.Dropped || w.cfg.Threshold >= 1 {
		return nil
	}
	var keys []string
	stale := map[string][]egress.Address{}
	for _, a := range f.addresses {
		if a.Verdict != egress.NotReady && (a.Verdict != egress.Mixed || a.Stale.Low <= w.cfg.Threshold) {
			continue
		}
		key := fmt.Sprintf("%s.%d.%d", kindAddresses, a.ASN, f.campaign.Watch)
		if a.ASN == 0 {
			key += keyPart(event.Cut(a.Address))
		}
		if stale[key] == nil {
			keys = append(keys, key)
		}
		stale[key] = append(stale[key], a)
	}
	for _, key := range keys {
		all := stale[key]
		var sentences []string
		for _, a := range all[:min(len(all), mostTold)] {
			sentences = append(sentences, a.Text)
		}
		if len(all) > mostTold {
			sentences = append(sentences, fmt.Sprintf("In all, %d addresses in this network give stale answers.", len(all)))
		}
		list = append(list, message{
			Version: messageVersion, Kind: kindAddresses, Zone: w.cfg.Zone, Text: strings.Join(sentences, " "), Campaign: f.campaign.Name,
			ASN: all[0].ASN, Name: w.cfg.Atlas.Name(all[0].ASN), PublicResolver: publicdns.Of(w.cfg.Atlas).Name(all[0].Address, all[0].ASN),
			Addresses: all[:min(len(all), mostListed)], key: key,
		})
	}
	return list
}

// keyPart spells a prefix for the end of a key, which may not hold a colon.
func keyPart(p netip.Prefix) string {
	return "." + strings.NewReplacer(".", "-", ":", "-").Replace(p.Addr().String())
}
