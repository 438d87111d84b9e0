package main

import (
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/owner"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/replace"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

// replacement is the words for one thing that can be replaced.
type replacement struct {
	what, short, file string
	steps             [replace.Steps]string
}

func replaceCommand() *cobra.Command {
	keys := filepath.Join(config.KeysDir, zonekeys.File)
	return cli.Group("replace", "Replace the test zone's keys or the visit secret, with no outage",
		"  rollcall replace zsk --dir data",
		replacement{replace.ZSK, "Replace the test zone's zone-signing key", keys, [...]string{
			"A new key is published, and the old one still signs.",
			"The new key signs, and the old one is still published.",
			"The old key is gone.",
		}}.command(),
		replacement{replace.KSK, "Replace the test zone's key-signing key, and its DS in the parent", keys, [...]string{
			"A new key is published, and the old one still signs. Add the new DS to the parent zone, and keep the old. " +
				"The next step must also wait until the parent has served both for their whole TTL.",
			"The new key signs, and the old one is still published. Keep both DS records in the parent zone.",
			"The old key is gone. Remove its DS from the parent zone.",
		}}.command(),
		replacement{replace.VisitSecret, "Replace the secret that signs the ids in test names", config.SecretsFile, [...]string{
			"A new secret is accepted, and the old one still signs.",
			"The new secret signs, and the old one is still accepted.",
			"The old secret is gone.",
		}}.command(),
	)
}

func (r replacement) command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   r.what + " --dir D",
		Short: r.short,
		Long: r.short + `.

Each run takes the next of three steps, and says what to do and how long to wait.
Running processes apply each step within seconds.`,
		Example: "  rollcall replace " + r.what + " --dir data\n  rollcall replace " + r.what + " --dir data --status",
		Args:    cobra.NoArgs,
	}
	d := deploymentFlags(cmd)
	cfg := replace.Config{What: r.what}
	status := cmd.Flags().Bool("status", false, "only say how far the replacement has come")
	cmd.Flags().BoolVar(&cfg.Early, "early", false, "take the step before it is safe, at the risk of failed visits")
	if r.what == replace.KSK {
		cmd.Flags().BoolVar(&cfg.DSPublished, "ds-published", false, "confirm that the parent has served the new DS for its whole TTL")
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if cfg.Folder, cfg.Settings, err = d.load(); err != nil {
			return err
		}
		cfg.Now = time.Now().UTC().Truncate(time.Second)
		var state replace.State
		if *status {
			state, err = replace.Status(cfg)
		} else if _, err = d.writableFolder(); err == nil {
			state, err = replace.Advance(cmd.Context(), cfg)
		}
		if err != nil {
			return owner.Current().Explain(err)
		}
		return cli.Print(cmd, state, func(out *cli.Text) { r.print(out, cfg.Folder, state) })
	}
	return cmd
}

func (r replacement) print(out *cli.Text, folder config.Folder, state replace.State) {
	if state.Step == 0 {
		out.Linef("No replacement is under way.")
	} else {
		out.Linef("Step %d of %d is done.", state.Step, replace.Steps)
		out.Paragraph("", r.steps[state.Step-1])
		out.Linef("Copy %s now to every node that has a folder of its own.", folder.Path(r.file))
	}
	if r.what == replace.KSK {
		out.Linef("\nThe parent zone should hold:\n\n%s", strings.Join(state.DS, "\n"))
	}
	if state.Step == replace.Steps {
		out.Linef("\nThe replacement is over. Take a new backup.")
	}
	if state.NextAt.IsZero() {
		return
	}
	confirm := ""
	if r.what == replace.KSK && state.Step == 1 {
		confirm = " --ds-published"
	}
	out.Linef("\nAt %s or later, run:\n", state.NextAt.Format(time.RFC3339))
	out.Linef("   rollcall replace %s --dir %s%s", r.what, cli.Word(folder), confirm)
}
