// Package anchorreport says which trust anchors resolvers load, and whether they work with the root.
package anchorreport

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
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

// File is the trust anchors that one file leads to and their verdict, or why it could not be read.
type File struct {
	Path    string             `json:"path"`
	Format  string             `json:"format"`
	Program anchorload.Program `json:"program,omitempty"`
	PID     int                `json:"pid,omitempty"`
	Keys    []Key              `json:"keys"`
	Works   bool               `json:"works"`
	Verdict anchorfile.Verdict `json:"verdict,omitempty"`
	Reason  string             `json:"reason,omitempty"`
	Advice  string             `json:"advice,omitempty"`
	// Fix is the command that adds the missing key.
	Fix      string               `json:"fix,omitempty"`
	Warnings []anchorload.Warning `json:"warnings"`
	// Checker is the resolver's own program that read the settings too.
	Checker string `json:"checker,omitempty"`
	Error   string `json:"error,omitempty"`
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
	// File is set if the key is in another file, or in the program.
	File    string `json:"file,omitempty"`
	Line    int    `json:"line"`
	BuiltIn bool   `json:"built_in,omitempty"`
	View    string `json:"view,omitempty"`
	RootKSK string `json:"root_ksk,omitempty"`
}

// Audit says what to look at, and which root to compare it with.
type Audit struct {
	Host anchorload.Host
	// Paths are the files that the user named. With none, the host is searched.
	Paths []string
	Plan  rollover.Plan
	At    time.Time
	// FixCommand returns the command that fixes a file.
	FixCommand func(path string) string
}

// Load follows each file. Those that were found by looking need not be about trust anchors at all.
func (a Audit) Load() (results []anchorload.Result) {
	if len(a.Paths) == 0 {
		return slices.DeleteFunc(a.Host.Find(a.At), func(r anchorload.Result) bool { return errors.Is(r.Err, anchorfile.ErrNoAnchor) })
	}
	for _, path := range a.Paths {
		loaded, err := anchorload.Load(a.Host.Named(path), a.At)
		results = append(results, anchorload.Result{Loaded: loaded, Err: err})
	}
	return results
}

// Run loads and judges the files.
func (a Audit) Run(ctx context.Context) Report {
	report := Report{At: a.At.UTC()}
	for _, r := range a.Load() {
		if r.Err != nil {
			report.Unread = errors.Join(report.Unread, r.Err)
			report.Files = append(report.Files, File{Path: r.Name, Keys: []Key{}, Warnings: []anchorload.Warning{}, Error: r.Err.Error()})
			continue
		}
		checker := ""
		if w, _ := r.Obstacle(); r.Whole && w.Effect == anchorload.Noted {
			var complaint *anchorload.Warning
			if checker, complaint = r.Check(ctx); complaint != nil {
				r.Warnings = append(r.Warnings, *complaint)
			}
		}
		file, bad := a.Describe(r.Loaded)
		if file.Checker = checker; file.Works && r.Whole && checker == "" {
			file.Reason += " No checker of " + string(r.Program) + " has read its other settings, and a mistake there could keep it from starting."
		}
		report.Files, report.BadNews = append(report.Files, file), report.BadNews || bad
	}
	return report
}

func describeKey(a anchorload.Anchor, l anchorload.Loaded, view string) Key {
	key := Key{Zone: a.Zone, Tag: a.Tag, State: a.State, Algorithm: a.Algorithm, Form: "DS", Line: a.Line, BuiltIn: a.BuiltIn, View: view, RootKSK: a.RootKSK()}
	if a.From != l.Name {
		key.File = a.From
	}
	if tag, ok := a.RevokedTag(); ok {
		key.RevokedTag, key.Form = &tag, "DNSKEY"
		if a.DS != nil {
			key.Form = "DS+DNSKEY"
		}
	} else if l.Format == secroots {
		key.Form = "tag"
	}
	return key
}
