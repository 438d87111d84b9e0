package main

import (
	"errors"
	"fmt"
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
	var at time.Time
	var rolloverFile string
	cmd := &cobra.Command{
		Use:   "anchors [FILE...]",
		Short: "Show the trust anchors in a file, and whether they work with the root",
		Long: `Show the trust anchors in a file, whether they work with the root, and what to
do if not. It reads IANA's XML, DS and DNSKEY lines, dig's output, and the files
of Unbound, BIND, Knot Resolver, PowerDNS, dnsmasq and systemd-resolved.
With no FILE it looks in the usual places. It sends no queries.

It forecasts each of the root's coming events, as far as trust anchors decide
them. "rollcall check --zone" tests the rest.

It exits 1 if a file will not work or is going to stop, and 2 if one cannot be read.`,
		Example: `  rollcall anchors
  rollcall anchors /var/lib/unbound/root.key --at 2027-01-11
  dig . DNSKEY | rollcall anchors /dev/stdin`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if at.IsZero() {
				at = time.Now().Truncate(time.Second)
			}
			plan, err := rootkeys.ReadPlan(rolloverFile)
			if err != nil {
				return fmt.Errorf("--rollover: %w", err)
			}
			if len(paths) == 0 {
				return showAnchors(cmd, anchorreport.Found(anchorfile.UsualPaths(), plan, at))
			}
			return showAnchors(cmd, anchorreport.Named(paths, plan, at))
		},
	}
	cli.TimeFlag(cmd, &at, "at", "compare with the root's keys at this date or time instead of now")
	cli.RolloverFlag(cmd, &rolloverFile)
	return cmd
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
		out.Linef("%s (%s)", cli.Printable(file.Path), file.Format)
		rows := [][]string{{"", "ZONE", "TAG", "STATE", "ALGORITHM", "FORM", "LINE", "ROOT KEY"}}
		for _, k := range file.Keys {
			rows = append(rows, anchorRow(k))
		}
		out.Table(rows)
		out.Paragraph("  ", file.Reason)
		steps, toCopy, _ := strings.Cut(file.Advice, "\n")
		if steps != "" {
			out.Paragraph("  ", steps)
		}
		if toCopy != "" {
			out.Linef("    %s", toCopy)
		}
		for _, f := range file.Forecasts {
			if file.Works { // Otherwise each event would only repeat that it does not.
				out.Paragraph("  ", advice.Dated(f))
				out.Paragraph("    ", f.Text)
			}
		}
	}
	if slices.ContainsFunc(report.Files, func(f anchorreport.File) bool { return f.Works }) {
		out.Linef("")
		out.Paragraph("", "A file shows only trust in keys, so large answers and algorithms are untested here. This command tests them:")
		out.Linef("  rollcall check --zone ZONE")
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
	return []string{"", k.Zone, strconv.Itoa(int(k.Tag)), state, algorithm, k.Form, strconv.Itoa(k.Line), k.RootKSK}
}
