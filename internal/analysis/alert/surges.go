package alert

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/surge"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// surgeTimeout leaves a round time for its deliveries.
	surgeTimeout = time.Minute
	// mostSurges keeps a flood from forged sources from flooding the webhook too.
	mostSurges = 20
)

func (w *Watcher) findSurges(ctx context.Context, f *snapshot) error {
	store, ok := w.cfg.Store.(surge.Store)
	if !ok {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, surgeTimeout)
	defer cancel()
	found, err := surge.Find(ctx, store, f.at)
	if err != nil {
		return fmt.Errorf("looking for surges of DNSKEY queries: %w", err)
	}
	f.surges = found
	return nil
}

// surgeMessages makes one for each network that surges, or has a source that does. An
// episode is the network's, because its key outlives the retention of whole addresses.
func (w *Watcher) surgeMessages(r surge.Report) (list []message) {
	if e := r.Everywhere; e != nil {
		list = append(list, message{
			Version: messageVersion, Kind: kindSurgeEverywhere, Zone: w.cfg.Zone, Everywhere: e, key: kindSurgeEverywhere,
			Text: fmt.Sprintf("Queries for the root's keys have risen in %d of the %d busiest networks at once, typically %.0f times. "+
				"The cause is more likely at the root, or in a common program, than in any one network.", e.Risen, e.Of, e.Rise),
		})
	}
	var networks []figures.Network
	senders := map[figures.Network][]surge.Sender{}
	for _, s := range slices.Concat(r.Networks, r.Sources) {
		if !r.StandsOut(s) {
			continue
		}
		if senders[s.Network] == nil {
			networks = append(networks, s.Network)
		}
		senders[s.Network] = append(senders[s.Network], s)
	}
	for _, n := range networks[:min(len(networks), mostSurges)] {
		all, where, key := senders[n], fmt.Sprintf("AS%d", n.ASN), fmt.Sprintf("%s.%d", kindSurge, n.ASN)
		if n.ASN == 0 {
			where, key = n.Prefix.String(), key+keyPart(n.Prefix)
		}
		var sentences []string
		for _, s := range all[:min(len(all), mostTold)] {
			who := where
			if s.Address.IsValid() {
				who = fmt.Sprintf("%s in %s", s.Address, where)
			}
			sentences = append(sentences, fmt.Sprintf("%s asked for the root's keys %d times in the hour from %s, where %d is usual.",
				who, s.Queries, s.Hour.Format("2006-01-02 15:04 UTC"), s.Usual))
		}
		sentences = append(sentences, "A resolver does so when it cannot validate them.")
		if len(networks) > mostSurges {
			sentences = append(sentences, fmt.Sprintf("In all, %d networks have a surge, and only the %d busiest raise an alert.", len(networks), mostSurges))
		}
		list = append(list, message{
			Version: messageVersion, Kind: kindSurge, Zone: w.cfg.Zone, Text: strings.Join(sentences, " "),
			ASN: n.ASN, Name: w.cfg.Atlas.Name(n.ASN), Surges: all[:min(len(all), mostListed)], key: key,
		})
	}
	return list
}
