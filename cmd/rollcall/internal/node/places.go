package node

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/alert"
	"github.com/rollcall-dns/rollcall/internal/analysis/places"
	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/analysis/publicdns"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/platform/reload"
)

// atlas joins the address databases and the population file.
type atlas struct {
	*places.Map
	population *reload.File[population.Table] // nil without one
	public     *reload.File[publicdns.List]   // nil for the built-in list
}

func (a *atlas) PublicResolvers() *publicdns.List { return a.public.Get() }

func (a *atlas) Population() *population.Table { return a.population.Get() }

func (a *atlas) Name(asn uint32) string { return cmp.Or(a.Map.Name(asn), a.Population().Name(asn)) }

// openAtlas lets a bad file stop the start: a visit stored without its place
// cannot be placed later.
func (n *node) openAtlas(context.Context) (err error) {
	s := n.Settings
	if !s.Runs(config.RoleCollector) && !s.Runs(config.RoleWeb) {
		return nil
	}
	var paths []string
	for _, name := range s.Places.MMDBFiles {
		paths = append(paths, n.Folder.Path(name))
	}
	n.atlas = &atlas{}
	if n.atlas.Map, err = places.Open(paths, n.Log); err != nil {
		return fmt.Errorf("places.mmdb_files: %w", err)
	}
	if name := s.Places.PopulationFile; name != "" {
		if n.atlas.population, err = reload.Open(n.Folder.Path(name), n.readPopulation, n.Log); err != nil {
			return fmt.Errorf("places.population_file: %w", err)
		}
	}
	if name := s.Places.PublicResolversFile; name != "" {
		if n.atlas.public, err = reload.Open(n.Folder.Path(name), publicdns.Read, n.Log); err != nil {
			return fmt.Errorf("places.public_resolvers_file: %w", err)
		}
	}
	n.spawn(func(ctx context.Context) error {
		reload.Run(ctx, func() {
			n.atlas.Refresh()
			if n.atlas.population != nil {
				n.atlas.population.Refresh()
			}
			if n.atlas.public != nil {
				n.atlas.public.Refresh()
			}
		})
		return nil
	})
	return nil
}

func (n *node) readPopulation(path string) (*population.Table, error) {
	table, err := population.Read(path)
	for _, warning := range table.Warnings() {
		n.Log.Warn(warning, "file", path)
	}
	return table, err
}

func (n *node) startAlerts(context.Context) error {
	s := n.Settings
	if !s.Runs(config.RoleCollector) {
		return nil
	}
	log := n.roleLog(config.RoleCollector)
	if s.Alerts.Webhook != "" && !n.atlas.HasPlaces() {
		log.Warn("most alerts are about networks, and none is known: set places.mmdb_files")
	}
	watcher := alert.New(alert.Config{
		Zone: s.Zone, Campaigns: n.schedule.Get().Campaigns, Store: n.store, Atlas: n.atlas, Buckets: n.bus,
		Window: time.Duration(s.Alerts.WindowDays) * day, Threshold: s.Alerts.NotReadyPercent / 100,
		Fleet: fleet.New(fleet.Config{Bus: n.bus}), Probes: n.store, ProbeInterval: time.Duration(s.Web.ProbeMinutes) * time.Minute,
		Webhook: s.Alerts.Webhook, Log: log, Metrics: n.registry,
	})
	n.onSchedule = append(n.onSchedule, func(next *config.Schedule) error {
		watcher.SetCampaigns(next.Campaigns)
		return nil
	})
	n.spawn(watcher.Run)
	return nil
}
