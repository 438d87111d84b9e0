package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/rollcall-dns/rollcall/capture"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

const (
	// textRows keeps a list to what fits on a screen, unless --top is given.
	textRows = 10
	// reportGCPercent keeps memory near what is in use. Collecting often costs
	// little, as the large tables hold no pointers.
	reportGCPercent = 30
)

func captureReportCommand() *cobra.Command {
	var cfg capture.ReportConfig
	var asCSV, asHTML bool
	cmd := &cobra.Command{
		Use:   "report FILE...",
		Short: "Report the trust anchors and algorithms that captured queries signal",
		Long: `Report the trust anchors (RFC 8145) and algorithms (RFC 6975) that captured queries
signal, with root DNSKEY queries, EDNS sizes and truncated answers. It needs no server.

A FILE is pcap, pcapng, dnstap or C-DNS, plain or in gzip, xz, zstd or lz4. It may
also be a folder, or - for standard input. Every form of report goes to standard output.

A capture that is cut off gives its figures so far, with a warning. If a file cannot
be read at all, the others are still reported, and the command exits 2.`,
		Example: `  rollcall capture report root.pcap.xz
  rollcall capture report --html --mmdb asn.mmdb captures > report.html`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg.Files, cfg.Stdin = args, cmd.InOrStdin()
			switch {
			case asCSV && asHTML || (asCSV || asHTML) && cli.JSON(cmd):
				return errors.New("give only one of --json, --csv and --html")
			case cfg.Top < 0:
				return errors.New("--top is a number of rows, or 0 for all")
			case len(args) == 0:
				return errors.New("name a capture, a folder of them, or - for standard input")
			}
			r, err := readCaptures(cmd, cfg)
			if err != nil {
				return err
			}
			switch {
			case asCSV:
				err = r.WriteCSV(cmd.OutOrStdout())
			case asHTML:
				err = r.WriteHTML(cmd.OutOrStdout(), cfg.Top)
			case cmd.Flags().Changed("top"):
				err = cli.Print(cmd, r, func(out *cli.Text) { out.WriteString(r.Text(cfg.Top)) })
			default:
				err = cli.Print(cmd, r, func(out *cli.Text) { out.WriteString(r.Text(textRows)) })
			}
			return errors.Join(err, warnOfCaptures(cmd.ErrOrStderr(), r))
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&asCSV, "csv", false, "print the result as CSV")
	flags.BoolVar(&asHTML, "html", false, "print the result as one HTML page with charts")
	flags.StringArrayVar(&cfg.MMDB, "mmdb", nil, "a MaxMind DB `file` that gives networks or countries; may be repeated")
	flags.IntVar(&cfg.Top, "top", 100, "how many sources, and networks a day, to list, or 0 for all; text lists 10 unless this is given")
	cli.RolloverFlag(cmd, &cfg.Rollover)
	return cmd
}

func readCaptures(cmd *cobra.Command, cfg capture.ReportConfig) (*capture.Report, error) {
	if os.Getenv("GOGC") == "" {
		defer debug.SetGCPercent(debug.SetGCPercent(reportGCPercent))
	}
	if f, ok := cmd.ErrOrStderr().(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		bar := &byteProgress{w: f}
		cfg.Progress = bar.show
		defer bar.draw("")
	}
	r, err := capture.NewReport(cmd.Context(), cfg)
	if err != nil {
		return nil, errors.New(cli.Printable(err.Error())) // it may hold the names in a folder
	}
	return r, nil
}

// warnOfCaptures comes after the figures, where a reader sees it. It returns an error if a file was refused.
func warnOfCaptures(w io.Writer, r *capture.Report) error {
	for _, warning := range r.Warnings() {
		_, _ = fmt.Fprintf(w, "Warning: %s.\n", cli.Printable(warning))
	}
	if refused := r.Refused(); refused != nil {
		return fmt.Errorf("the report leaves out the files that were refused (%d)", len(refused))
	}
	return nil
}

// byteProgress is a bar on a terminal.
type byteProgress struct {
	w     io.Writer
	mu    sync.Mutex
	drawn time.Time
}

func (p *byteProgress) show(done, total int64) {
	const width, every = 24, 100 * time.Millisecond
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.drawn) < every {
		return
	}
	p.drawn = time.Now()
	if total == 0 || done > total { // a pipe, or a file that is growing
		p.draw(fmt.Sprintf("%.1f MB", float64(done)/1e6))
		return
	}
	p.draw(fmt.Sprintf("[%-*s] %.1f of %.1f MB", width, strings.Repeat("#", int(width*done/total)), float64(done)/1e6, float64(total)/1e6))
}

func (p *byteProgress) draw(line string) {
	_, _ = io.WriteString(p.w, "\r\x1b[K"+line) // progress is no reason to stop
}
