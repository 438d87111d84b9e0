package checkcmd

import (
	"fmt"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/audit"
)

// The exit codes of a Nagios plugin.
const (
	nagiosOK cli.Status = iota
	nagiosWarning
	nagiosCritical
	nagiosUnknown
)

// maxNamed keeps the first line short, since that is all that a pager shows.
const maxNamed = 10

func (a auditAnswer) nagiosStatus() cli.Status {
	switch {
	case a.BadNews:
		return nagiosCritical
	case a.Count(audit.Unconfirmed) > 0:
		return nagiosWarning
	default:
		return nagiosOK
	}
}

func (a auditAnswer) printNagios(out *cli.Text) {
	var names, lines []string
	for _, r := range a.Resolvers {
		if r.Status != audit.Good {
			lines = append(lines, fmt.Sprintf("%s: %s, %s. %s.", label(r), r.Status, r.Verdict, a.brief(r)))
		}
		if r.Status != audit.Good && r.Status == a.Resolvers[0].Status {
			names = append(names, r.Name)
		}
	}
	if len(names) > maxNamed {
		names = append(names[:maxNamed], fmt.Sprintf("and %d more", len(names)-maxNamed))
	}
	text := a.Summary
	if len(names) > 0 {
		text += " (" + strings.Join(names, ", ") + ")"
	}
	out.Linef("ROLLCALL %s - %s | resolvers=%d;;;0 bad=%d;;0;0 unconfirmed=%d;0;;0 time=%.1fs;;;0",
		[...]string{"OK", "WARNING", "CRITICAL"}[a.nagiosStatus()], nagiosText(text),
		len(a.Resolvers), a.Count(audit.Bad), a.Count(audit.Unconfirmed), a.Seconds)
	for _, line := range lines {
		out.Linef("%s", nagiosText(line))
	}
}

// nagiosText keeps to one line, and has no bar, after which Nagios reads figures.
func nagiosText(text string) string { return strings.ReplaceAll(cli.Printable(text), "|", "/") }
