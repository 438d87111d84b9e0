package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/anchorreport"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

func anchorsCommand() *cobra.Command {
	var o anchorsOptions
	cmd := &cobra.Command{
		Use:   "anchors [FILE...]",
		Short: "Show the trust anchors that a resolver loads, and fix stale ones",
		Long: `Show the trust anchors that a resolver will load, whether they work with the
root, and what to do if not. FILE is the main settings file of Unbound, BIND,
Knot Resolver, PowerDNS Recursor, dnsmasq, Pi-hole or systemd-resolved, whose
includes and trust anchor files are followed. It may also be one such file,
IANA's XML or dig's output. With no FILE it looks at the running resolvers and
in the usual places. It sends no queries.

It forecasts each of the root's coming events, as far as trust anchors decide
them. "rollcall check --zone" tests the rest.

--fix shows a diff that adds the missing root key, and asks before it writes.
It keeps a copy, runs the resolver's checker, and prints the command to reload.

It exits 1 if a file will not work or is going to stop, and 2 if one cannot be
read or fixed.`,
		Example: `  rollcall anchors
  rollcall anchors /etc/unbound/unbound.conf --fix
  rollcall anchors --root /mnt/firmware --at 2027-01-11
  dig . DNSKEY | rollcall anchors /dev/stdin`,
		RunE: o.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&o.root, "root", "", "take this `folder`, such as a mounted image, for /")
	flags.BoolVar(&o.fix, "fix", false, "add the missing root key, after showing the change")
	flags.BoolVar(&o.yes, "yes", false, "with --fix: do not ask")
	flags.BoolVar(&o.dropRevoked, "drop-revoked", false, "with --fix: also remove the keys that the root has revoked")
	cli.TimeFlag(cmd, &o.at, "at", "compare with the root's keys at this date or time instead of now")
	cli.RolloverFlag(cmd, &o.rollover)
	return cmd
}

type anchorsOptions struct {
	at                    time.Time
	rollover, root        string
	fix, yes, dropRevoked bool
}

func (o *anchorsOptions) run(cmd *cobra.Command, paths []string) (err error) {
	audit := anchorreport.Audit{Paths: paths, At: cmp.Or(o.at, time.Now().Truncate(time.Second)), FixCommand: o.fixCommand}
	if audit.Plan, err = rootkeys.ReadPlan(o.rollover); err != nil {
		return fmt.Errorf("--rollover: %w", err)
	}
	if o.root != "" {
		if _, err := os.ReadDir(o.root); err != nil {
			return fmt.Errorf("--root: %w", err)
		}
		audit.Host.Root = o.root
	}
	switch {
	case o.fix:
		return o.fixAll(cmd, audit)
	case o.yes || o.dropRevoked:
		return errors.New("--yes and --drop-revoked need --fix")
	default:
		return showAnchors(cmd, audit.Run(cmd.Context()))
	}
}

// fixCommand repeats the flags that bear on a fix.
func (o *anchorsOptions) fixCommand(path string) string {
	command := "rollcall anchors --fix"
	if o.dropRevoked {
		command += " --drop-revoked"
	}
	if o.root != "" {
		command += " --root " + cli.Word(o.root)
	}
	if o.rollover != "" {
		command += " --rollover " + cli.Word(o.rollover)
	}
	if !o.at.IsZero() {
		command += " --at " + o.at.UTC().Format(time.RFC3339)
	}
	return command + " " + cli.Word(path)
}

// showAnchors prints every file that it can read, before it reports the others.
func showAnchors(cmd *cobra.Command, report anchorreport.Report) error {
	if len(report.Files) == 0 {
		return errors.New("found no trust anchor file in the usual places: name one, as in 'rollcall anchors FILE'")
	}
	if err := cli.Print(cmd, report, func(out *cli.Text) { printAnchors(out, report) }); err != nil {
		return err
	}
	if report.Unread == nil && report.BadNews {
		return cli.ErrBadNews
	}
	return report.Unread
}

func printAnchors(out *cli.Text, report anchorreport.Report) {
	for _, file := range report.Files {
		if file.Error != "" {
			continue // it goes to standard error
		}
		if out.Len() > 0 {
			out.Linef("")
		}
		about := file.Format
		if file.PID != 0 {
			about += fmt.Sprintf(", %s running as process %d", file.Program, file.PID)
		}
		out.Linef("%s (%s)", cli.Printable(file.Path), about)
		printKeys(out, file.Keys)
		for _, w := range file.Warnings {
			out.Paragraph("  ", "Warning: "+w.String()+".")
		}
		out.Paragraph("  ", file.Reason)
		steps, toCopy, _ := strings.Cut(file.Advice, "\n")
		if steps != "" {
			out.Paragraph("  ", steps)
		}
		if toCopy != "" {
			out.Linef("    %s", cli.Printable(toCopy))
		}
		if file.Fix != "" && file.Fix != toCopy {
			out.Linef("  Or let this command add the key, after it has shown the change:\n    %s", cli.Printable(file.Fix))
		}
		for _, f := range file.Forecasts {
			// A file that does not work would only say so again for each event, and many that do would bury it.
			if file.Works && (len(report.Files) == 1 || f.Outlook.IsBadNews()) {
				out.Paragraph("  ", advice.Dated(f))
				out.Paragraph("    ", f.Text)
			}
		}
	}
	if len(report.Files) > 1 {
		out.Linef("")
		out.Paragraph("", countVerdicts(report.Files)+". Name one file to see its forecast for every coming event.")
	}
	if slices.ContainsFunc(report.Files, func(f anchorreport.File) bool { return f.Works }) {
		out.Linef("")
		out.Paragraph("", "A file shows only trust in keys, so large answers and algorithms are untested here. This command tests them:")
		out.Linef("  rollcall check --zone ZONE")
	}
}

func countVerdicts(files []anchorreport.File) string {
	counts := map[anchorfile.Verdict]int{}
	for _, f := range files {
		counts[cmp.Or(f.Verdict, "unreadable")]++
	}
	var parts []string
	for _, verdict := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprint(counts[verdict], " ", verdict))
	}
	return fmt.Sprintf("%d files: %s", len(files), strings.Join(parts, ", "))
}

func printKeys(out *cli.Text, keys []anchorreport.Key) {
	rows := [][]string{{"", "ZONE", "TAG", "STATE", "ALGORITHM", "FORM", "LINE", "ROOT KEY"}}
	if slices.ContainsFunc(keys, func(k anchorreport.Key) bool { return k.View != "" }) {
		rows[0] = append(rows[0], "VIEW")
	}
	for _, k := range keys {
		rows = append(rows, append(anchorRow(k), k.View))
	}
	if len(keys) > 0 {
		out.Table(rows)
	}
}

func anchorRow(k anchorreport.Key) []string {
	state := string(k.State)
	if k.State == anchorfile.Revoked && k.RevokedTag != nil {
		state += fmt.Sprintf(" (as %d)", *k.RevokedTag)
	}
	algorithm, ok := dns.AlgorithmToString[k.Algorithm]
	if !ok {
		algorithm = strconv.Itoa(int(k.Algorithm))
	}
	line := strconv.Itoa(k.Line)
	switch {
	case k.Line == 0:
		line = "built into " + k.File
	case k.File != "":
		line = k.File + ":" + line
	}
	return []string{"", k.Zone, strconv.Itoa(int(k.Tag)), state, algorithm, k.Form, line, k.RootKSK}
}
