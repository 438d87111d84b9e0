package main

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/provider"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

// trackFlags is the command line of "rollcall history track".
type trackFlags struct {
	tracker  provider.TrackerConfig
	once     bool
	interval time.Duration
	write    string
	file     provider.ZoneFile
}

func historyTrackCommand() *cobra.Command {
	var f trackFlags
	cmd := &cobra.Command{
		Use:   "track --zone Z --state FILE [KEYSET...]",
		Short: "Poll a zone's keys and keep their trust history",
		Long: `Poll a zone's DNSKEY set, and keep its trust history. A set is appended when its
KSKs (SEP keys) have changed and a KSK of the last entry has signed it. The history
starts from the KEYSET files, or else from the first answer, which is not verified.
When the root's KSKs change, it prints a campaign to add to rollcall.yaml, so that
the tests ask about the new state.

With --once it exits 2 if the keys cannot be fetched or verified.`,
		Example: `  rollcall history track --zone . --state history.json keysets/*.zone
  rollcall history track --state history.json --once --origin history.example.org --write history.zone`,
		RunE: func(cmd *cobra.Command, seed []string) error {
			f.tracker.Seed = seed
			return f.run(cmd)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.tracker.Zone, "zone", ".", "the zone to track")
	flags.StringVar(&f.tracker.StateFile, "state", "", "the `file` that keeps the history")
	flags.IntVar(&f.tracker.Keep, "keep", 0, "keep this many entries, dropping the oldest (default: all)")
	flags.BoolVar(&f.once, "once", false, "poll once and exit")
	flags.DurationVar(&f.interval, "interval", time.Hour, "the time between polls")
	flags.StringVar(&f.write, "write", "", "keep this zone `file` up to date; needs --origin")
	historyZoneFlags(cmd, &f.file)
	upstreamFlags(cmd, &f.tracker.Upstream)
	return cmd
}

func (f *trackFlags) check() error {
	switch {
	case f.tracker.StateFile == "":
		return errors.New("give --state, the file that keeps the history")
	case f.interval < time.Second:
		return fmt.Errorf("--interval %s is too short: give at least 1s", f.interval)
	case f.write == "" && f.file.Origin != "":
		return errors.New("--origin is for the zone file: give --write too")
	case f.write == "":
		return nil
	case filepath.Clean(f.write) == filepath.Clean(f.tracker.StateFile):
		return errors.New("--write and --state name the same file")
	default:
		return f.file.Check()
	}
}

func (f *trackFlags) run(cmd *cobra.Command) error {
	if err := f.check(); err != nil {
		return err
	}
	tracker, err := provider.OpenTracker(f.tracker)
	if err != nil {
		return err
	}
	log := newLogger(cmd, slog.LevelInfo)
	if f.once {
		return f.poll(cmd, tracker, log)
	}
	provider.Repeat(cmd.Context(), f.interval, func() bool {
		err := f.poll(cmd, tracker, log)
		if err != nil && cmd.Context().Err() == nil {
			log.Warn("tracking the history", "error", err)
		}
		return err == nil
	})
	return nil
}

// poll writes the zone file even if the zone cannot be reached, since seeds may
// have changed the history.
func (f *trackFlags) poll(cmd *cobra.Command, tracker *history.Tracker, log *slog.Logger) error {
	change, err := tracker.Poll(cmd.Context())
	news := provider.NewsOf(f.tracker.Zone, change, time.Now()).WithRollover(config.Schedule{Plan: rootkeys.Plan()}, tracker)
	news.Log(log)
	if err == nil && (f.once || news.Appended || len(news.Events) > 0) {
		err = printNews(cmd, news)
	}
	if f.write == "" {
		return err
	}
	return errors.Join(err, f.file.Update(f.write, tracker, time.Now()))
}

// printNews prints comments and campaigns, so that all of it can be pasted.
func printNews(cmd *cobra.Command, news provider.News) error {
	return cli.Print(cmd, news, func(out *cli.Text) {
		if news.Appended {
			out.Linef("# The history of %q has a new entry.", news.Zone)
		} else {
			out.Linef("# The SEP keys of %q have not changed.", news.Zone)
		}
		for _, e := range news.Events {
			out.Linef("# KSK %d was %s.", e.Tag, e.Kind)
		}
		out.WriteString(news.YAML())
	})
}
