package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/provider"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

// trackFlags describe a tracker, whether flags or settings gave them.
type trackFlags struct {
	zone, state string
	keep        int
	seed        []string
	upstream    upstreamFlags

	once     bool
	interval time.Duration
	write    string
	file     historyZoneFlags
}

func historyTrackCommand() *cobra.Command {
	var f trackFlags
	cmd := &cobra.Command{
		Use:   "track --zone Z --state FILE [KEYSET...]",
		Short: "Poll a zone's keys and keep their history",
		Long: `Poll a zone's DNSKEY set, and append it to the history when its SEP keys have
changed and the last entry vouches for it. The history starts from the KEYSET
files, or else from the first answer, which is taken on trust. When the root's
KSKs change, it prints the campaign to add.

With --once it exits 2 if the keys cannot be fetched or nothing vouches for them.`,
		Example: `  rollcall history track --zone . --state history.json keysets/*.zone
  rollcall history track --state history.json --once --origin history.example.org --write history.zone`,
		RunE: func(cmd *cobra.Command, seed []string) error {
			f.seed = seed
			return f.run(cmd)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.zone, "zone", ".", "the zone to track")
	flags.StringVar(&f.state, "state", "", "the `file` that keeps the history")
	flags.IntVar(&f.keep, "keep", 0, "keep this many entries, dropping the oldest (default: all)")
	flags.BoolVar(&f.once, "once", false, "poll once and exit")
	flags.DurationVar(&f.interval, "interval", time.Hour, "the time between polls")
	flags.StringVar(&f.write, "write", "", "keep this zone `file` up to date; needs --origin")
	f.file.add(cmd)
	f.upstream.add(cmd)
	return cmd
}

func (f *trackFlags) check() error {
	switch {
	case f.state == "":
		return errors.New("give --state, the file that keeps the history")
	case f.interval < time.Second:
		return fmt.Errorf("--interval %s is too short: give at least 1s", f.interval)
	case f.write == "" && f.file.origin != "":
		return errors.New("--origin is for the zone file: give --write too")
	case f.write == "":
		return nil
	case filepath.Clean(f.write) == filepath.Clean(f.state):
		return errors.New("--write and --state name the same file")
	default:
		return f.file.check()
	}
}

func (f *trackFlags) run(cmd *cobra.Command) error {
	if err := f.check(); err != nil {
		return err
	}
	tracker, err := f.open(true)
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

// open returns a tracker whose state is readable and seeded.
func (f *trackFlags) open(polls bool) (tracker *history.Tracker, err error) {
	cfg := history.TrackerConfig{Zone: f.zone, Storage: provider.File(f.state), Keep: f.keep}
	if polls {
		var upstream resolver.Config
		if err := f.upstream.apply(&upstream); err != nil {
			return nil, err
		}
		if cfg.Fetch, err = provider.Fetch(upstream, f.zone); err != nil {
			return nil, err
		}
	}
	if tracker, err = history.NewTracker(cfg); err != nil {
		return nil, err
	}
	if len(f.seed) > 0 {
		return tracker, withKeysetFiles(f.seed, f.zone, tracker.Seed)
	}
	_, err = tracker.Entries()
	return tracker, err
}

// poll writes the zone file even if the zone cannot be reached, since seeds may
// have changed the history.
func (f *trackFlags) poll(cmd *cobra.Command, tracker *history.Tracker, log *slog.Logger) error {
	change, err := tracker.Poll(cmd.Context())
	news := provider.NewsOf(f.zone, change, time.Now())
	news.Log(log)
	if err == nil && (f.once || news.Appended || len(news.Events) > 0) {
		err = printNews(cmd, news)
	}
	return errors.Join(err, f.writeZone(tracker))
}

// writeZone leaves a file that is up to date alone, so that its serial stays.
func (f *trackFlags) writeZone(tracker *history.Tracker) error {
	if f.write == "" {
		return nil
	}
	records, err := tracker.Records(f.file.origin)
	if err != nil || len(records) == 0 {
		return err
	}
	body := f.file.body(records)
	old, _ := os.ReadFile(f.write) // one that cannot be read is written anew
	if _, oldBody, _ := strings.Cut(string(old), "\n"); oldBody == body {
		return nil
	}
	return atomicfile.Write(f.write, []byte(f.file.soa(time.Now())+body), 0o644)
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

// settingsTracker returns the tracker that "serve" needs, if any.
func settingsTracker(folder config.Folder, s config.Settings) (*history.Tracker, error) {
	h := s.History
	if !s.Runs(config.RoleDNS) || !h.Track && !h.Publish {
		return nil, nil
	}
	f := trackFlags{zone: h.Zone, state: folder.Path(h.StateFile), keep: h.Keep}
	if h.RootHints != "" {
		f.upstream.hints = folder.Path(h.RootHints)
	}
	for _, text := range h.Forward {
		at, err := cli.ParseEndpoint(text, 53)
		if err != nil {
			return nil, fmt.Errorf("history.forward: %w", err)
		}
		f.upstream.forward = append(f.upstream.forward, at)
	}
	for _, pattern := range h.Seed {
		paths, err := filepath.Glob(folder.Path(pattern))
		if err != nil || len(paths) == 0 {
			return nil, fmt.Errorf("history.seed: no file matches %q", folder.Path(pattern))
		}
		f.seed = append(f.seed, paths...)
	}
	tracker, err := f.open(h.Track)
	if err != nil {
		return nil, fmt.Errorf("%w\nthe settings under history say what is tracked, where it is kept and whom to ask", err)
	}
	return tracker, nil
}
