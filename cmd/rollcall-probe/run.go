package main

import (
	"encoding/json"
	"errors"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/agent"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Test this host's resolvers and report, until stopped",
		Example: `  rollcall-probe run
  rollcall-probe run --once --dry-run
  rollcall-probe run --inventory resolvers.csv --webhook https://chat.example.org/hooks/SECRET`,
		Args: cobra.NoArgs,
	}
	once := cmd.Flags().Bool("once", false, "test once, send the result, and exit")
	dry := cmd.Flags().Bool("dry-run", false, "with --once: print the result, and do not contact the server")
	cmd.Flags().String("inventory", "", "also test the resolvers in this `file`, and send the server their addresses and results (default: $ROLLCALL_PROBE_INVENTORY)")
	cmd.Flags().String("webhook", "", "post JSON to this `URL` when a resolver turns broken, not ready or silent (default: $ROLLCALL_PROBE_WEBHOOK)")
	return withProbe(cmd, func(probe *agent.Probe, _ []string) error {
		switch {
		case *dry && !*once:
			return errors.New("--dry-run needs --once")
		case *dry:
			return dryRun(cmd, probe)
		case !*once:
			return probe.Run(cmd.Context())
		}
		if err := probe.Once(cmd.Context()); err != nil {
			return err
		}
		return printStatus(cmd, probe)
	})
}

func dryRun(cmd *cobra.Command, probe *agent.Probe) error {
	message, err := probe.DryRun(cmd.Context())
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(message)
}

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show this probe's state and its last result",
		Example: "  rollcall-probe status --json",
		Args:    cobra.NoArgs,
	}
	return withProbe(cmd, func(probe *agent.Probe, _ []string) error { return printStatus(cmd, probe) })
}

func printStatus(cmd *cobra.Command, probe *agent.Probe) error {
	s, err := probe.Status()
	if err != nil {
		return err
	}
	err = cli.Print(cmd, s, func(out *cli.Text) {
		rows := [][]string{
			{"State", s.State}, {"Probe", s.Probe + " " + s.Name}, {"Server", s.Server}, {"Private page", s.Link},
			{"Consent given", s.Consented.Format(time.RFC3339)}, {"Waiting to send", strconv.Itoa(s.Queued)},
		}
		for _, row := range [][]string{{"Last problem", s.Problem}, {"Inventory not read", s.InventoryProblem}, {"Webhook not reached", s.WebhookProblem}} {
			if row[1] != "" {
				rows = append(rows, row)
			}
		}
		out.Table(rows)
		describeRound(out, s.Last)
	})
	if err == nil && (s.State == "revoked" || s.State == "needs-consent" || s.InventoryProblem != "" || s.Last != nil && s.Last.BadNews) {
		return cli.ErrBadNews
	}
	return err
}

func describeRound(out *cli.Text, last *agent.Summary) {
	out.Linef("")
	if last == nil {
		out.Linef("It has not tested yet.")
		return
	}
	for _, s := range append([]*agent.Summary{last}, last.Others...) {
		if len(last.Others) == 0 {
			out.Linef("Last test, at %s: %s", s.Measured.Format(time.RFC3339), s.Verdict)
		} else {
			out.Linef("Last test for the campaign %s, at %s: %s", s.Campaign, s.Measured.Format(time.RFC3339), s.Verdict)
		}
		rows := [][]string{{"RESOLVER", "CLASS", "VERDICT", "CAUSE"}}
		for _, r := range s.Resolvers {
			rows = append(rows, []string{r.Address, r.Class, r.Verdict, r.Diagnosis})
		}
		out.Table(rows)
		describeInventory(out, s.Inventory)
	}
	for _, f := range last.Forecasts {
		out.Paragraph("", advice.Dated(f))
		out.Paragraph("  ", f.Text+" "+f.Fix)
	}
	switch {
	case last.BadNews && len(last.Inventory) > 0:
		out.Linef(`"rollcall-probe check" says how to fix this host's resolvers, and "rollcall-probe audit" those of the inventory.`)
	case last.BadNews:
		out.Linef(`"rollcall-probe check" says how to fix this.`)
	}
}

// describeInventory only counts the resolvers that are ready with no finding, so that the others stand out.
func describeInventory(out *cli.Text, inventory []agent.ListedSummary) {
	if len(inventory) == 0 {
		return
	}
	rows := [][]string{{"NAME", "RESOLVER", "VERDICT", "CAUSE"}}
	for _, l := range inventory {
		verdict := l.Verdict
		if l.AtRisk && verdict != "not-ready" && verdict != "broken" {
			verdict += ", but at risk"
		}
		if verdict != "ready" || l.Diagnosis != "" {
			rows = append(rows, []string{l.Name, l.Address, verdict, l.Diagnosis})
		}
	}
	out.Linef("Inventory: %d of %d ready, with no finding", len(inventory)-len(rows)+1, len(inventory))
	if len(rows) > 1 {
		out.Table(rows)
	}
}
