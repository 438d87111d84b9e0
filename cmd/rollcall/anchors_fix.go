package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/anchorreport"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/anchorwrite"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// anchorFix is what --fix did to one resolver's files.
type anchorFix struct {
	Path     string               `json:"path"`
	Changes  []anchorwrite.Change `json:"changes"`
	Applied  bool                 `json:"applied"`
	Checkers []string             `json:"checkers,omitempty"`
	Reload   []string             `json:"reload,omitempty"`
	// Commands stop the resolver, fix its state file and start it again.
	Commands []string `json:"commands,omitempty"`
	// Left names the revoked keys that could not be removed.
	Left  []string `json:"left,omitempty"`
	Error string   `json:"error,omitempty"`
}

// fixAll fixes one resolver after another, and then reports on them all.
func (o *anchorsOptions) fixAll(cmd *cobra.Command, audit anchorreport.Audit) error {
	goal, err := o.goal(audit)
	if err != nil {
		return err
	}
	fixes, answers := []anchorFix{}, bufio.NewReader(cmd.InOrStdin())
	var failed error
	for _, r := range audit.Load() {
		// The report names what cannot be read. A file that was only found, and that no resolver loads, is left alone.
		if r.Err != nil || len(audit.Paths) == 0 && !r.Whole {
			continue
		}
		fix := anchorFix{Path: r.Name, Changes: []anchorwrite.Change{}}
		if err := o.fixOne(cmd, answers, audit, r.Loaded, goal, &fix); err != nil {
			fix.Error, failed = err.Error(), errors.Join(failed, fmt.Errorf("%s was not changed: %w", r.Name, err))
		}
		if len(fix.Changes) > 0 || fix.Left != nil || fix.Error != "" {
			fixes = append(fixes, fix)
		}
	}
	report := audit.Run(cmd.Context())
	if len(report.Files) == 0 {
		return showAnchors(cmd, report)
	}
	answer := struct {
		anchorreport.Report

		Fixes []anchorFix `json:"fixes"`
	}{report, fixes}
	// A resolver that has yet to be reloaded is no failure of the fix.
	settled := func(f anchorreport.File) bool {
		return f.Works || slices.ContainsFunc(fixes, func(fix anchorFix) bool { return fix.Applied && fix.Path == f.Path })
	}
	if err := cli.Print(cmd, answer, func(out *cli.Text) { o.printFixes(out, fixes, report, settled) }); err != nil {
		return err
	}
	if err := errors.Join(failed, report.Unread); err != nil {
		return err
	}
	if slices.ContainsFunc(fixes, func(fix anchorFix) bool { return fix.Left != nil }) ||
		report.BadNews && slices.ContainsFunc(report.Files, func(f anchorreport.File) bool { return !settled(f) || f.Fix != "" && f.Works }) {
		return cli.ErrBadNews
	}
	return nil
}

// goal is to trust the keys that sign the root, and the one that is to follow them.
func (o *anchorsOptions) goal(audit anchorreport.Audit) (goal anchorwrite.Goal, _ error) {
	root := rootkeys.TableOf(audit.Plan)
	signers := root.Signers(audit.At)
	if next, ok := root.Successor(audit.At); ok && len(signers) > 0 && signers.Latest().Tag != next.Tag {
		signers = append(signers, next)
	}
	if signers = slices.DeleteFunc(signers, func(ksk rootkeys.KSK) bool { return ksk.RevokedAt(time.Now()) }); len(signers) == 0 {
		return goal, errors.New("there is no key to add: none signs the root at that time, or it has been revoked since")
	}
	for _, ksk := range signers {
		if !ksk.HasDigest() {
			return goal, fmt.Errorf("%s cannot be added: the rollover file does not give its digest", ksk)
		}
		goal.Trust = append(goal.Trust, anchorwrite.Key{DS: ksk.DS(), DNSKEY: ksk.DNSKEY()})
	}
	if o.dropRevoked {
		goal.Drop = func(a anchorload.Anchor) bool {
			return a.State != anchorfile.Revoked && slices.ContainsFunc(root, func(ksk rootkeys.KSK) bool {
				return ksk.RevokedAt(audit.At) && (a.DNSKEY != nil && ksk.MatchesDNSKEY(a.DNSKEY) || a.DS != nil && ksk.MatchesDS(a.DS))
			})
		}
	}
	return goal, nil
}

func (o *anchorsOptions) fixOne(cmd *cobra.Command, answers *bufio.Reader, audit anchorreport.Audit, l anchorload.Loaded, goal anchorwrite.Goal, fix *anchorFix) error {
	file, _ := audit.Describe(l)
	switch _, blocked := l.Obstacle(); {
	case !blocked && file.Verdict == anchorfile.OtherZones, file.Verdict == anchorreport.NotValidating && file.Fix == "":
		return nil // a fix never turns validation on
	case !blocked && file.Verdict == anchorreport.Unknown:
		// A fixed key would replace built-in ones that may be right, and that its package keeps so.
		return errors.New("this must be put right first: its built-in trust anchors could not be read, so run this as root, on a whole system")
	case file.Verdict == anchorfile.PrivateRoot && o.rollover == "":
		return errors.New("its keys are not the real root's: if it is for another root, --rollover gives that root's keys")
	case file.Verdict == anchorfile.Current && !o.dropRevoked:
		return nil
	}
	plan, err := anchorwrite.Prepare(l, goal, audit.At)
	if running, ok := errors.AsType[*anchorwrite.RunningError](err); ok && running.Resolver.Host.Root == "" && running.Resolver.Process != nil {
		fix.Commands = []string{running.Resolver.StopCommand(), o.fixCommand(l.Path) + " --yes", running.Resolver.StartCommand()}
	}
	if err != nil {
		return err
	}
	audit.At = time.Now()
	before, _ := audit.Describe(l)
	if after, _ := audit.Describe(plan.After); before.Works && !after.Works {
		return errors.New("it would lose the key that signs the root today: leave out --at")
	}
	if fix.Left = goal.Leftovers(plan.After); len(plan.Changes) == 0 {
		return nil
	}
	fix.Changes = plan.Changes
	shown := cmd.OutOrStdout()
	if cli.JSON(cmd) {
		shown = cmd.ErrOrStderr()
	}
	_, _ = fmt.Fprintf(shown, "For %s (%s), which is %s:\n", cmp.Or(string(l.Program), "the file"), cli.Printable(l.Name), file.Verdict)
	for _, change := range plan.Changes {
		for line := range strings.Lines(change.Diff) {
			parts := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
			for i, part := range parts {
				parts[i] = cli.Printable(part)
			}
			_, _ = fmt.Fprintln(shown, strings.Join(parts, "\t"))
		}
		if strings.Contains(filepath.ToSlash(change.Path), "/usr/share/") {
			_, _ = fmt.Fprintln(shown, "This file belongs to a package, whose next upgrade replaces it. Upgrade that package if you can.")
		}
	}
	if !o.yes && !confirm(cmd, answers) {
		return errors.New("it was skipped, since the answer was not yes")
	}
	done, err := plan.Apply(cmd.Context())
	if err == nil {
		fix.Changes, fix.Applied, fix.Checkers, fix.Reload = done.Changes, true, done.Checkers, plan.Reload
	}
	return err
}

func confirm(cmd *cobra.Command, answers *bufio.Reader) bool {
	_, _ = fmt.Fprint(cmd.ErrOrStderr(), "Make this change? [y/N] ")
	typed := make(chan string, 1)
	if cmd.Context().Err() == nil {
		go func() { // A read cannot be interrupted, and the question must be.
			line, _ := answers.ReadString('\n')
			typed <- strings.ToLower(strings.TrimSpace(line))
		}()
	}
	select {
	case <-cmd.Context().Done():
		return false
	case answer := <-typed:
		return answer == "y" || answer == "yes"
	}
}

func (o *anchorsOptions) printFixes(out *cli.Text, fixes []anchorFix, report anchorreport.Report, settled func(anchorreport.File) bool) {
	if len(fixes) == 0 {
		out.Linef("No file was changed.")
		printAnchors(out, report)
		return
	}
	report.Files = slices.DeleteFunc(slices.Clone(report.Files), func(f anchorreport.File) bool { return settled(f) })
	printAnchors(out, report)
	for _, fix := range fixes {
		if fix.Commands != nil {
			out.Linef("\nThe resolver must be stopped while its state changes. These commands do that:")
			printCommands(out, fix.Commands)
		}
		for _, reason := range fix.Left {
			out.Paragraph("", fmt.Sprintf("%s keeps a revoked key: %s.", fix.Path, reason))
		}
		if !fix.Applied {
			continue
		}
		out.Linef("")
		for _, change := range fix.Changes {
			if out.Linef("Changed %s.", cli.Printable(change.Path)); change.Backup != "" {
				out.Linef("The old file is kept as %s.", cli.Printable(change.Backup))
			}
		}
		if fix.Checkers == nil {
			out.Linef("No checker of the resolver's was run on the result.")
		} else {
			out.Linef("%s accepts the result.", strings.Join(fix.Checkers, " and "))
		}
		if o.root == "" {
			printReload(out, fix.Reload)
		}
	}
	if o.root != "" && slices.ContainsFunc(fixes, func(fix anchorFix) bool { return fix.Applied }) {
		out.Linef("\nIf that system is running, restart its resolvers, which have their old trust anchors until then.")
	}
}

func printReload(out *cli.Text, commands []string) {
	if commands == nil {
		out.Linef("Restart the resolver, which has its old trust anchors until then.")
		return
	}
	out.Linef("The resolver has its old trust anchors until you reload it:")
	printCommands(out, commands)
}

func printCommands(out *cli.Text, commands []string) {
	for _, command := range commands {
		out.Linef("  %s", cli.Printable(command))
	}
}
