package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

func labCertifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "certify --resolver IP[:PORT]",
		Short: "Take a resolver through a fast rollover, and check RFC 5011 and RFC 8509",
		Long: `Make a running 'rollcall lab serve' replace its root KSK, and check each behaviour
of RFC 5011 and RFC 8509 that a resolver's answers can show. The resolver must have
been started with that lab's files. After 'lab serve --rollover algorithm', it plays the
real root's coming events: a 1,425-byte revocation, double signing, and ECDSA alone.

It takes a little over a minute, and exits 1 if a check fails.`,
		Example: "  rollcall lab certify --resolver 127.0.0.1:5301",
		Args:    cobra.NoArgs,
	}
	var cfg lab.CertifyConfig
	servedLabFlag(cmd, &cfg.Dir)
	cmd.Flags().Var(cli.Endpoints(&cfg.Resolvers, 53), "resolver", "a resolver to certify; several go through one rollover together")
	_ = cmd.MarkFlagRequired("resolver")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if cfg.Dir, err = servedLabDir(cfg.Dir); err != nil {
			return err
		}
		if !cli.JSON(cmd) {
			cfg.Progress = func(phase string) { _, _ = fmt.Fprintln(cmd.ErrOrStderr(), phase+"...") }
		}
		certificates, err := lab.Certify(cmd.Context(), cfg)
		if err != nil {
			return interruption(cmd, err)
		}
		passed := !slices.ContainsFunc(certificates, func(c lab.Certificate) bool { return !c.Passed })
		err = cli.Print(cmd, map[string]any{"passed": passed, "resolvers": certificates}, func(out *cli.Text) {
			for _, c := range certificates {
				printCertificate(out, c)
			}
		})
		if err == nil && !passed {
			return cli.ErrBadNews
		}
		return err
	}
	return cmd
}

func printCertificate(out *cli.Text, c lab.Certificate) {
	words := map[string]string{"pass": "pass", "fail": "FAIL", "unseen": "could not be seen"}
	counts := map[string]int{}
	var rows [][]string
	for _, check := range c.Checks {
		counts[string(check.Result)]++
		rows = append(rows, []string{words[string(check.Result)], check.Reference, check.Behaviour})
		if check.Detail != "" {
			rows = append(rows, []string{"", "", "  (" + check.Detail + ")"})
		}
	}
	out.Linef("\n%s: %d passed, %d failed, %d could not be seen", c.Address, counts["pass"], counts["fail"], counts["unseen"])
	out.Table(rows)
}
