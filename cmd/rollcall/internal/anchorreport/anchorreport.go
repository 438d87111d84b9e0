// Package anchorreport says what trust anchor files hold, and whether they work with the root.
package anchorreport

import (
	"errors"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// Report describes some files as they stand at one time.
type Report struct {
	At    time.Time `json:"at"`
	Files []File    `json:"files"`
	// BadNews is true if a file that matters will not work, or is going to stop.
	BadNews bool `json:"-"`
	// Unread joins the errors of the files that could not be read.
	Unread error `json:"-"`
}

// File is one file's trust anchors and verdict, or why it could not be read.
type File struct {
	Path    string             `json:"path"`
	Format  string             `json:"format"`
	Keys    []Key              `json:"keys"`
	Works   bool               `json:"works"`
	Verdict anchorfile.Verdict `json:"verdict,omitempty"`
	Reason  string             `json:"reason,omitempty"`
	Advice  string             `json:"advice,omitempty"`
	Error   string             `json:"error,omitempty"`
	// Forecasts go by trust anchors alone, and call everything else untested.
	Forecasts []forecast.Forecast `json:"forecasts,omitempty"`
}

// Key is one trust anchor.
type Key struct {
	Zone       string           `json:"zone"`
	Tag        uint16           `json:"tag"`
	RevokedTag *uint16          `json:"revoked_tag,omitempty"`
	State      anchorfile.State `json:"state"`
	Algorithm  uint8            `json:"algorithm"`
	Form       string           `json:"form"`
	Line       int              `json:"line"`
	RootKSK    string           `json:"root_ksk,omitempty"`
}

// Named reports on files that the user named.
func Named(paths []string, plan rollover.Plan, at time.Time) Report {
	return inspect(paths, plan, at, false)
}

// Found reports on files that were found by looking. They need not be about the
// root, or about trust anchors at all.
func Found(paths []string, plan rollover.Plan, at time.Time) Report {
	return inspect(paths, plan, at, true)
}

func inspect(paths []string, plan rollover.Plan, at time.Time, found bool) Report {
	report := Report{At: at.UTC()}
	for _, path := range paths {
		file, err := anchorfile.Read(path, at)
		switch {
		case found && errors.Is(err, anchorfile.ErrNoAnchor):
		case err != nil:
			report.Unread = errors.Join(report.Unread, err)
			report.Files = append(report.Files, File{Path: path, Keys: []Key{}, Error: err.Error()})
		default:
			f := describe(file, plan, at)
			if !f.Works && (!found || f.Verdict != anchorfile.OtherZones) || isThreatened(f) {
				report.BadNews = true
			}
			report.Files = append(report.Files, f)
		}
	}
	return report
}

// isThreatened passes over a failure that is ahead only of a time in the past.
func isThreatened(file File) bool {
	f, _ := forecast.Worst(file.Forecasts)
	return f.Outlook.IsBadNews() && (f.Date.IsZero() || f.Date.After(time.Now()))
}

func describe(file anchorfile.File, plan rollover.Plan, at time.Time) File {
	j := file.JudgeBy(plan, at)
	a := File{Path: file.Path, Format: file.Format, Works: j.Works(), Verdict: j.Verdict, Reason: j.Reason, Advice: j.Advice, Forecasts: file.Forecast(plan, at)}
	for _, k := range file.Keys {
		key := Key{Zone: k.Zone, Tag: k.Tag, State: k.State, Algorithm: k.Algorithm, Form: "DS", Line: k.Line, RootKSK: k.RootKSK()}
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
