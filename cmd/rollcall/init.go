package main

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/doctor"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/node"
	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/owner"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/certs"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init --dir D --zone Z --address IP...",
		Short: "Create a server's keys, secrets and settings",
		Long: `Create the folder of a deployment, which is one installation of Rollcall. It holds
the test zone's keys, the secrets, the settings, and the records to add to the
parent zone. The folder must be new or empty.

A campaign is the question that the tests ask about a root KSK. The first one is
about the rollover now under way, unless --current-key and --watch-key name other
keys.`,
		Example: "  rollcall init --dir data --zone rollcall.example.org --address 192.0.2.1 --address 2001:db8::1",
	}
	d := deploymentFlags(cmd, "zone", "address", "listen", "tls", "acme-email", "acme-directory",
		"cert-file", "key-file", "dns-port", "http-port", "https-port")
	var asked visit.Campaign
	cli.QuestionFlags(cmd, &asked.Question)
	cli.TimeFlag(cmd, &asked.Due, "due", "when every resolver should have trusted or dropped --watch-key")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		folder, err := d.writableFolder()
		if err != nil {
			return err
		}
		if err := moreAddresses(cmd, args); err != nil {
			return err
		}
		campaign, err := firstCampaign(cmd, asked)
		if err != nil {
			return err
		}
		s := config.Defaults()
		s.Campaigns = visit.Campaigns{campaign}
		if err := d.override(&s); err != nil {
			return err
		}
		if _, err := netip.ParseAddr(s.Zone); err == nil {
			return fmt.Errorf("--zone takes a name, such as rollcall.example.org, and %s is an address", s.Zone)
		}
		if err := checkCertificateFlags(cmd, folder, &s); err != nil {
			return err
		}
		delegation, err := node.Create(folder, s, time.Now())
		if err != nil {
			return owner.Current().Explain(err)
		}
		return printInit(cmd, folder, s, delegation)
	}
	return cmd
}

// moreAddresses lets one --address be followed by several.
func moreAddresses(cmd *cobra.Command, args []string) error {
	for _, arg := range args {
		if _, err := netip.ParseAddr(arg); err != nil || !cmd.Flags().Changed("address") {
			return fmt.Errorf("unexpected argument %q", arg)
		}
		if err := cmd.Flags().Set("address", arg); err != nil {
			return err
		}
	}
	return nil
}

// checkCertificateFlags refuses a flag that the source of the certificate would
// ignore, and files that are no pair. Missing files are let through, as a CA may
// want the zone served before it issues them.
func checkCertificateFlags(cmd *cobra.Command, folder config.Folder, s *config.Settings) (err error) {
	for _, f := range []struct {
		flag, source string
		path         *string
	}{
		{"cert-file", config.TLSFiles, &s.Web.CertFile}, {"key-file", config.TLSFiles, &s.Web.KeyFile},
		{"acme-email", config.TLSACME, nil}, {"acme-directory", config.TLSACME, nil},
	} {
		switch {
		case !cmd.Flags().Changed(f.flag):
		case s.Web.TLS != f.source:
			return fmt.Errorf("--%s needs --tls %s", f.flag, f.source)
		case f.path != nil:
			// In the settings a relative path starts from the folder; here it does not.
			if *f.path, err = filepath.Abs(*f.path); err != nil {
				return err
			}
		}
	}
	if s.Web.TLS != config.TLSFiles {
		return nil
	}
	if _, err = certs.FromFiles(folder.Path(s.Web.CertFile), folder.Path(s.Web.KeyFile)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return owner.Current().Explain(err)
}

func firstCampaign(cmd *cobra.Command, asked visit.Campaign) (visit.Campaign, error) {
	if cmd.Flags().Changed("watch-key") {
		asked.Name = fmt.Sprintf("key-%d-%s", asked.Watch, asked.Want)
		return asked, nil
	}
	if cmd.Flags().Changed("want") {
		return visit.Campaign{}, errors.New("--want needs --current-key and --watch-key")
	}
	c := rootkeys.Campaign()
	c.Dialect = asked.Dialect
	if !asked.Due.IsZero() {
		c.Due = asked.Due
	}
	return c, nil
}

func printInit(cmd *cobra.Command, folder config.Folder, s config.Settings, delegation string) error {
	answer := map[string]any{"dir": folder, "zone": s.Zone, "campaign": s.Campaigns[0], "delegation": delegation}
	return cli.Print(cmd, answer, func(out *cli.Text) {
		out.Linef("Made %s. The settings are in %s.\n", folder, folder.Path(config.SettingsFile))
		out.Linef("1. Add these records, kept in %s, to the parent zone:\n\n%s", folder.Path(config.DelegationFile), delegation)
		if private := doctor.PrivateAddresses(s); len(private) > 0 {
			out.Linef("   The internet cannot reach %v. Behind NAT, --address takes the public address.\n", private)
		}
		out.Paragraph("   ", "Validators without ECDSA are measured only if every zone above this one is signed with RSA, "+
			"which .com, .net and .nl are not. All else works under any signed parent.")
		out.Linef("\n2. Start the server:\n\n   rollcall serve --dir %s\n", cli.Word(folder))
		out.Linef("The operator's pages, such as /fleet, take any user name and the\noperator_password in %s.\n", folder.Path(config.SecretsFile))
		out.Linef("Once it runs, this says what is left to fix:\n\n   rollcall doctor --dir %s\n", cli.Word(folder))
		if s.Web.TLS == config.TLSACME {
			out.Linef("The server will ask this CA for a certificate, and so accept its terms of service:\n   %s", s.Web.ACME.Directory)
			return
		}
		out.Linef("Browsers load the beacon only with a certificate for %s that they trust.", s.Zone)
		if s.Web.TLS == config.TLSSelfSigned {
			out.Linef("This one is self-signed. Before going live, set web.tls to acme or replace it:")
		} else {
			out.Linef("The web role does not start without these files:")
		}
		out.Linef("   certificate  %s\n   key          %s", folder.Path(s.Web.CertFile), folder.Path(s.Web.KeyFile))
	})
}
