package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// largestShown is enough to see that the columns were understood.
const largestShown = 10

func populationCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "population FILE",
		Short: "Check a file that gives the number of users in each network",
		Long: `Check a file that gives the number of users in each network, and show what it holds.
A deployment weights its estimates by such a file if places.population_file names
one. The formats are APNIC's JSON and CSV, and a CSV of AS, country and users.
With --json it prints every network.

It exits 2, with the line and the cause, if the file cannot be used.`,
		Example: "  rollcall population aspop.json",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			table, err := population.Read(args[0])
			if err != nil {
				return err
			}
			a := describePopulation(table)
			return cli.Print(cmd, a, a.print)
		},
	}
}

type populationAnswer struct {
	Users     uint64   `json:"users"`
	Countries int      `json:"countries"`
	Warnings  []string `json:"warnings"`
	// Networks has the largest first.
	Networks []population.Network `json:"networks"`
}

func describePopulation(table *population.Table) populationAnswer {
	networks := slices.SortedFunc(slices.Values(table.Networks()), func(a, b population.Network) int {
		return cmp.Or(cmp.Compare(b.Users, a.Users), cmp.Compare(a.ASN, b.ASN), cmp.Compare(a.Country, b.Country))
	})
	countries := map[string]bool{}
	for _, n := range networks {
		countries[n.Country] = true
	}
	return populationAnswer{Users: table.Users(), Countries: len(countries), Warnings: append([]string{}, table.Warnings()...), Networks: networks}
}

func (a populationAnswer) print(out *cli.Text) {
	out.Table([][]string{
		{"Users", display.Count(a.Users)},
		{"Networks", display.Count(uint64(len(a.Networks)))},
		{"Countries", display.Count(uint64(a.Countries))},
	})
	out.Linef("\nThe largest:")
	var rows [][]string
	for _, n := range a.Networks[:min(len(a.Networks), largestShown)] {
		rows = append(rows, []string{fmt.Sprintf("  AS%d", n.ASN), n.Country, display.Count(n.Users), cli.Printable(n.Name)})
	}
	out.Table(rows)
	for _, warning := range a.Warnings {
		out.Linef("\nWarning: %s.", warning)
	}
}
