package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Schedule is the root's rollovers, and what a deployment asks about them.
type Schedule struct {
	Plan rollover.Plan
	// Campaigns lists those of the settings, and then those of the rollover file.
	Campaigns visit.Campaigns
	// File is the rollover file that was read, if any.
	File string
}

// RolloverPath returns where the rollover file is, or would be.
func (f Folder) RolloverPath(s Settings) string { return f.Path(cmp.Or(s.RolloverFile, RolloverFile)) }

// Schedule joins the settings' campaigns with those that follow from the rollover
// file. One of the settings takes the place of any that would ask its question too.
func (f Folder) Schedule(s Settings) (Schedule, error) {
	path := f.RolloverPath(s)
	// A link that leads nowhere is a mistake, not an absent file.
	if _, err := os.Lstat(path); s.RolloverFile == "" && errors.Is(err, fs.ErrNotExist) {
		path = ""
	}
	plan, derived, err := rootkeys.Read(path)
	if err != nil {
		return Schedule{}, fmt.Errorf("reading the rollover file: %w", err)
	}
	derived = slices.DeleteFunc(derived, func(d visit.Campaign) bool {
		return slices.ContainsFunc(s.Campaigns, func(c visit.Campaign) bool { return c.Question == d.Question && c.Overlaps(d) })
	})
	schedule := Schedule{Plan: plan, File: path}
	for _, c := range slices.Concat(s.Campaigns, derived) {
		schedule.Campaigns = append(schedule.Campaigns, plan.WithDanger(c))
	}
	if err := schedule.Campaigns.Validate(); err != nil && path != "" {
		return Schedule{}, fmt.Errorf("the campaigns of %s, with those that follow from %s: %w", f.Path(SettingsFile), path, err)
	} else if err != nil {
		return Schedule{}, fmt.Errorf("%s: %w", f.Path(SettingsFile), err)
	}
	return schedule, nil
}
