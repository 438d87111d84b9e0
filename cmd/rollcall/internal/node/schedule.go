package node

import (
	"context"
	"errors"

	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/reload"
)

// openSchedule reads the campaigns and the rollover file as one, since either can
// make the other wrong.
func (n *node) openSchedule(context.Context) (err error) {
	rolloverPath := n.Folder.RolloverPath(n.Settings)
	paths := func() []string { return []string{n.Folder.Path(config.SettingsFile), rolloverPath} }
	n.schedule, err = reload.OpenAll(paths, func() (*config.Schedule, error) {
		s, err := n.Reread()
		if err != nil {
			return nil, err
		}
		rolloverPath = n.Folder.RolloverPath(s)
		next, err := n.Folder.Schedule(s)
		if err != nil {
			return nil, err
		}
		for _, use := range n.onSchedule {
			err = errors.Join(err, use(&next))
		}
		n.Log.Info("read the campaigns", "campaigns", next.Campaigns.Names(), "rollover_file", next.File)
		return &next, err
	}, n.Log)
	return err
}

// followSchedule comes after every role has joined onSchedule.
func (n *node) followSchedule(context.Context) error {
	n.spawn(func(ctx context.Context) error {
		reload.Run(ctx, n.schedule.Refresh)
		return nil
	})
	return nil
}
