package main

import (
	"path/filepath"
	"strconv"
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
	// steps says what each has done, and rsaSteps the same of an RSA apex, if that differs.
	steps, rsaSteps []string
}

const (
	addDS = "Add the new DS to the parent zone, and keep the old. " +
		"The next step must also wait until the parent has served both for their whole TTL."
	keepDS   = "Keep both DS records in the parent zone."
	removeDS = "The old key is gone. Remove its DS from the parent zone."
)

// beforeTheMove gives the conditions while they can still be weighed.
const beforeTheMove = "The apex is signed with ECDSA, so validators without ECDSA cannot be measured. The move to RSA has not begun. " +
	"It is of use only if every zone above this one is signed with RSA, which 'rollcall doctor' checks. " +
	"You will have to replace the DS in the parent zone, and there is no step back. To begin, upgrade every node from release 0.1, and run:"

var algorithmSteps = []string{
	"The branches v, x and f have keys of their own, to which nothing leads yet. The move is of use only if every zone above this one " +
		"is signed with RSA, which .com, .net and .nl are not. 'rollcall doctor' checks them.",
	"The branches have DS records, and the apex still signs their names.",
	"The branches sign their own names.",
	"The branches are child zones. The apex has RSA signatures beside its ECDSA ones, but no RSA key yet.",
	"The apex has an RSA key too. Do not give the parent zone its DS yet.",
	"In the parent zone, replace the old DS with the new one. " +
		"The next step must also wait until all of the parent's servers have served only the new one for the old one's whole TTL.",
	"The ECDSA keys are gone from the apex, and their signatures are still there.",
	"The apex is signed with RSA alone.",
}

func replaceCommand() *cobra.Command {
	keys := filepath.Join(config.KeysDir, zonekeys.File)
	return cli.Group("replace", "Replace the test zone's keys or the visit secret, with no outage",
		"  rollcall replace zsk --dir data",
		replacement{what: replace.ZSK, short: "Replace the test zone's zone-signing key", file: keys, steps: []string{
			"A new key is published, and the old one still signs.",
			"The new key signs, and the old one is still published.",
			"The old key is gone.",
		}, rsaSteps: []string{
			"A new key is made. The key-signing key signs the zone for now, and the old key is still published.",
			"The new key is published in place of the old.",
			"The new key signs, and the old one is gone.",
		}}.command(),
		replacement{what: replace.KSK, short: "Replace the test zone's key-signing key, and its DS in the parent", file: keys, steps: []string{
			"A new key is published, and the old one still signs. " + addDS,
			"The new key signs, and the old one is still published. " + keepDS,
			removeDS,
		}, rsaSteps: []string{
			"A new key is made, and the old one still signs. " + addDS,
			"The new key is published in place of the old, and signs. " + keepDS,
			removeDS,
		}}.command(),
		replacement{what: replace.ChildKeys, short: "Replace the keys of the test zone's child zones", file: keys, steps: []string{
			"New keys are announced, and the old ones still sign.",
			"The new keys sign, and the old ones are still announced.",
			"The old keys are gone.",
		}}.command(),
		replacement{what: replace.Algorithm, short: "Move the test zone from ECDSA to RSA, to measure algorithm 13", file: keys, steps: algorithmSteps}.command(),
		replacement{what: replace.VisitSecret, short: "Replace the secret that signs the ids in test names", file: config.SecretsFile, steps: []string{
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

Each run takes the next of ` + strconv.Itoa(replace.Steps(r.what)) + ` steps, and says what to do and how long to wait.
Running processes apply each step within seconds.`,
		Example: "  rollcall replace " + r.what + " --dir data\n  rollcall replace " + r.what + " --dir data --status",
		Args:    cobra.NoArgs,
	}
	d := deploymentFlags(cmd)
	cfg := replace.Config{What: r.what}
	status := cmd.Flags().Bool("status", false, "only say how far the replacement has come")
	cmd.Flags().BoolVar(&cfg.Early, "early", false, "take the step before it is safe, at the risk of failed visits")
	if r.what == replace.Algorithm || r.what == replace.ChildKeys {
		cmd.Flags().BoolVar(&cfg.Upgraded, "upgraded", false, "confirm that no node still runs release 0.1")
	}
	if r.changesDS() {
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

func (r replacement) changesDS() bool { return r.what == replace.KSK || r.what == replace.Algorithm }

func (r replacement) print(out *cli.Text, folder config.Folder, state replace.State) {
	if state.RSA && r.rsaSteps != nil {
		r.steps = r.rsaSteps
	}
	switch {
	case state.Step == 0 && r.what == replace.Algorithm && state.RSA:
		out.Linef("The apex is signed with RSA.")
	case state.Step == 0 && r.what == replace.Algorithm:
		out.Paragraph("", beforeTheMove)
		out.Linef("\n   rollcall replace %s --dir %s --upgraded", r.what, cli.Word(folder))
	case state.Step == 0:
		out.Linef("No replacement is under way.")
	default:
		out.Linef("Step %d of %d is done.", state.Step, replace.Steps(r.what))
		out.Paragraph("", r.steps[state.Step-1])
		out.Linef("Copy %s now to every node that has a folder of its own.", folder.Path(r.file))
	}
	if r.changesDS() {
		out.Linef("\nThe parent zone should hold:\n\n%s", strings.Join(state.DS, "\n"))
	}
	if state.Step == replace.Steps(r.what) {
		out.Linef("\nThe replacement is over. Take a new backup.")
	}
	if state.NextAt.IsZero() {
		return
	}
	confirm := ""
	if replace.NeedsDS(r.what, state.Step) {
		confirm = " --ds-published"
	}
	out.Linef("\nAt %s or later, run:\n", state.NextAt.Format(time.RFC3339))
	out.Linef("   rollcall replace %s --dir %s%s", r.what, cli.Word(folder), confirm)
}
