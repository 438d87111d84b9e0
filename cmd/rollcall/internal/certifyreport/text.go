// Package certifyreport writes the results of "lab certify" for people and for CI.
package certifyreport

import (
	"strings"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

// outcome says what became of a check, in capitals if that fails the resolver.
func outcome(result string, expectedToFail, blocking bool) string {
	words := result
	switch {
	case result == "unseen":
		words = "could not be seen"
	case expectedToFail && result == "pass":
		words = "unexpected pass"
	case expectedToFail:
		words = "expected failure"
	}
	if blocking {
		return strings.ToUpper(words)
	}
	return words
}

// Print adds one resolver's table.
func Print(out *cli.Text, c lab.Certificate) {
	counts := map[string]int{}
	var rows [][]string
	var blocking []string
	for _, check := range c.Checks {
		counts[string(check.Result)]++
		rows = append(rows, []string{outcome(string(check.Result), check.ExpectedToFail, check.Blocking), check.Name, check.Reference, check.Behaviour})
		if check.Detail != "" {
			rows = append(rows, []string{"", "", "", "  (" + check.Detail + ")"})
		}
		if check.Blocking {
			blocking = append(blocking, check.Name)
		}
	}
	out.Linef("\n%s: %d passed, %d failed, %d could not be seen", c.Address, counts["pass"], counts["fail"], counts["unseen"])
	out.Table(rows)
	switch {
	case !c.Passed:
		out.Paragraph("", "It does not pass, because of "+strings.Join(blocking, ", ")+".")
	case overlooked(c):
		out.Paragraph("", "It passes only on what could be seen. With --strict, a check that could not be seen fails it.")
	}
}

func overlooked(c lab.Certificate) bool {
	for _, check := range c.Checks {
		if check.Result == "unseen" && !check.ExpectedToFail {
			return true
		}
	}
	return false
}
