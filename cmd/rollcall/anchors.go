package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

func anchorsCommand() *cobra.Command {
	var at time.Time
	cmd := &cobra.Command{
		Use:   "anchors [FILE...]",
		Short: "Show a trust anchor file's keys, and whether it works with the root",
		Long: `Show a trust anchor file's keys, whether it works with the root, and what to
do if not. It reads IANA's XML, DS and DNSKEY lines, dig's output, and the files
of Unbound, BIND, Knot Resolver, PowerDNS, dnsmasq and systemd-resolved.
With no FILE it looks in the usual places. It sends no queries.

It exits 1 if a file will not work, and 2 if one cannot be read.`,
		Example: `  rollcall anchors
  rollcall anchors /var/lib/unbound/root.key --at 2027-01-11
  dig . DNSKEY | rollcall anchors /dev/stdin`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if at.IsZero() {
				at = time.Now().Truncate(time.Second)
			}
			if len(paths) == 0 {
				return showAnchors(cmd, anchorfile.UsualPaths(), at, true)
			}
			return showAnchors(cmd, paths, at, false)
		},
	}
	cli.TimeFlag(cmd, &at, "at", "judge by the root at this date or time instead of now")
	return cmd
}

type anchorsAnswer struct {
	At    time.Time          `json:"at"`
	Files []anchorFileAnswer `json:"files"`
}

type anchorFileAnswer struct {
	Path    string             `json:"path"`
	Format  string             `json:"format"`
	Keys    []anchorKeyAnswer  `json:"keys"`
	Works   bool               `json:"works"`
	Verdict anchorfile.Verdict `json:"verdict,omitempty"`
	Reason  string             `json:"reason,omitempty"`
	Advice  string             `json:"advice,omitempty"`
	Error   string             `json:"error,omitempty"`
}

type anchorKeyAnswer struct {
	Zone       string           `json:"zone"`
	Tag        uint16           `json:"tag"`
	RevokedTag *uint16          `json:"revoked_tag,omitempty"`
	State      anchorfile.State `json:"state"`
	Algorithm  uint8            `json:"algorithm"`
	Form       string           `json:"form"`
	Line       int              `json:"line"`
	RootKSK    string           `json:"root_ksk,omitempty"`
}

// showAnchors prints every file that it can. Files that were found rather than
// named need not be about the root, or about anchors at all.
func showAnchors(cmd *cobra.Command, paths []string, at time.Time, found bool) error {
	answer := anchorsAnswer{At: at.UTC()}
	var failures []error
	var news error
	for _, path := range paths {
		file, err := anchorfile.Read(path, at)
		switch {
		case found && errors.Is(err, anchorfile.ErrNoAnchor):
		case err != nil:
			failures = append(failures, err)
			answer.Files = append(answer.Files, anchorFileAnswer{Path: path, Keys: []anchorKeyAnswer{}, Error: err.Error()})
		default:
			a := describeAnchorFile(file, at)
			if !a.Works && (!found || a.Verdict != anchorfile.OtherZones) {
				news = cli.ErrBadNews
			}
			answer.Files = append(answer.Files, a)
		}
	}
	if len(answer.Files) == 0 {
		return errors.New("found no trust anchor file in the usual places: name one, as in 'rollcall anchors FILE'")
	}
	if err := cli.Print(cmd, answer, answer.print); err != nil {
		return err
	}
	if len(failures) > 0 {
		return errors.Join(failures...)
	}
	return news
}

func describeAnchorFile(file anchorfile.File, at time.Time) anchorFileAnswer {
	j := file.Judge(at)
	a := anchorFileAnswer{Path: file.Path, Format: file.Format, Works: j.Works(), Verdict: j.Verdict, Reason: j.Reason, Advice: j.Advice}
	for _, k := range file.Keys {
		key := anchorKeyAnswer{Zone: k.Zone, Tag: k.Tag, State: k.State, Algorithm: k.Algorithm, Form: "DS", Line: k.Line, RootKSK: k.RootKSK()}
		if tag, ok := k.RevokedTag(); ok {
			key.RevokedTag, key.Form = &tag, "DNSKEY"
			if k.DS != nil {
				key.Form = "DS+DNSKEY"
			}
		}
		a.Keys = append(a.Keys, key)
	}
	return a
}

func (a anchorsAnswer) print(out *cli.Text) {
	for _, file := range a.Files {
		if file.Error != "" {
			continue // it goes to standard error
		}
		if out.Len() > 0 {
			out.Linef("")
		}
		out.Linef("%s (%s)", cli.Printable(file.Path), file.Format)
		rows := [][]string{{"", "ZONE", "TAG", "STATE", "ALGORITHM", "FORM", "LINE", "ROOT KEY"}}
		for _, k := range file.Keys {
			rows = append(rows, k.row())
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
	}
}

func (k anchorKeyAnswer) row() []string {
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
