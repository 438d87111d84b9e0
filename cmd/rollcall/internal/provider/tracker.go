package provider

import (
	"fmt"
	"path/filepath"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/upstream"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

// TrackerConfig describes a tracker, whether flags or settings gave it.
type TrackerConfig struct {
	Zone, StateFile string
	// Keep is how many entries are kept. Zero keeps them all.
	Keep int
	// Seed lists files of keysets that the history starts from.
	Seed     []string
	Upstream upstream.Servers
	// Offline is for a tracker that only publishes, and never polls.
	Offline bool
}

// OpenTracker returns a tracker whose state is readable and seeded.
func OpenTracker(c TrackerConfig) (tracker *history.Tracker, err error) {
	cfg := history.TrackerConfig{Zone: c.Zone, Storage: File(c.StateFile), Keep: c.Keep}
	if !c.Offline {
		var settings resolver.Config
		if err := c.Upstream.Apply(&settings); err != nil {
			return nil, err
		}
		if cfg.Fetch, err = fetcher(settings, c.Zone); err != nil {
			return nil, err
		}
	}
	if tracker, err = history.NewTracker(cfg); err != nil {
		return nil, err
	}
	if len(c.Seed) > 0 {
		return tracker, withKeysetFiles(c.Seed, c.Zone, tracker.Seed)
	}
	_, err = tracker.Entries()
	return tracker, err
}

// TrackerFor returns the tracker that a deployment needs, or nil if it needs none.
func TrackerFor(folder config.Folder, s config.Settings) (*history.Tracker, error) {
	h := s.History
	if !s.Runs(config.RoleDNS) || !h.Track && !h.Publish {
		return nil, nil
	}
	c := TrackerConfig{Zone: h.Zone, StateFile: folder.Path(h.StateFile), Keep: h.Keep, Offline: !h.Track}
	if h.RootHints != "" {
		c.Upstream.RootHints = folder.Path(h.RootHints)
	}
	for _, text := range h.Forward {
		at, err := cli.ParseEndpoint(text, 53)
		if err != nil {
			return nil, fmt.Errorf("history.forward: %w", err)
		}
		c.Upstream.Forward = append(c.Upstream.Forward, at)
	}
	for _, pattern := range h.Seed {
		paths, err := filepath.Glob(folder.Path(pattern))
		if err != nil || len(paths) == 0 {
			return nil, fmt.Errorf("history.seed: no file matches %q", folder.Path(pattern))
		}
		c.Seed = append(c.Seed, paths...)
	}
	tracker, err := OpenTracker(c)
	if err != nil {
		return nil, fmt.Errorf("%w\nthe settings under history say what is tracked, where it is kept and whom to ask", err)
	}
	return tracker, nil
}
