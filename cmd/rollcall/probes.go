package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/node"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func probesCommand() *cobra.Command {
	return cli.Group("probes", "Manage the probes with which volunteers test their resolvers",
		"  rollcall probes invite --dir data\n  rollcall probes list --dir data",
		probesInviteCommand(), probesListCommand(), probesRevokeCommand(), probesRunCommand())
}

// onFleet makes cmd run against the registry of a running deployment.
func onFleet(cmd *cobra.Command, run func(r *fleet.Registry, s config.Settings, args []string) error) *cobra.Command {
	d := deploymentFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		folder, s, err := d.load()
		if err != nil {
			return err
		}
		return node.WithFleet(cmd.Context(), folder, s, func(r *fleet.Registry) error { return run(r, s, args) })
	}
	return cmd
}

func probesInviteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "invite --dir D",
		Short: "Make an invitation, and print the command that joins with it",
		Long: `Make an invitation, and print the command that a volunteer joins with. The volunteer
runs rollcall-probe, which tests their resolvers on a schedule and reports to this
server. Only a hash of the token is kept, so it cannot be shown again.`,
		Example: `  rollcall probes invite --dir data
  rollcall probes invite --dir data --uses 50 --expires 30d --note "members' list"`,
		Args: cobra.NoArgs,
	}
	expires := cmd.Flags().String("expires", "7d", "how long the invitation lasts, as a `duration` such as 30d or 12h")
	uses := cmd.Flags().Int("uses", 1, "how many probes may join with it")
	note := cmd.Flags().String("note", "", "`text` to show beside the invitation in the list")
	return onFleet(cmd, func(r *fleet.Registry, s config.Settings, _ []string) error {
		lifetime, err := parseLifetime(*expires)
		if err != nil {
			return err
		}
		invitation, token, err := r.Invite(cmd.Context(), lifetime, *uses, *note)
		if err != nil {
			return err
		}
		url := s.SiteURL()
		answer := struct {
			fleet.Invitation
			Token   string `json:"token"`
			URL     string `json:"url"`
			Command string `json:"command"`
		}{invitation, token, url, "rollcall-probe join " + url + " --token " + token}
		return cli.Print(cmd, answer, func(out *cli.Text) {
			out.Linef("Invitation %s admits %s until %s.", invitation.ID, probeCount(*uses), formatTime(invitation.Expires))
			out.Linef("Give the volunteer this command. It cannot be shown again.\n\n   %s", answer.Command)
			if s.Web.TLS == config.TLSSelfSigned {
				out.Linef("\nA probe verifies the server's certificate. While that is self-signed, send\nthe volunteer %s too, and add --ca with its path.", s.Web.CertFile)
			}
		})
	})
}

func parseLifetime(text string) (time.Duration, error) {
	if days, err := strconv.ParseUint(strings.TrimSuffix(text, "d"), 10, 16); err == nil && strings.HasSuffix(text, "d") {
		return time.Duration(days) * 24 * time.Hour, nil
	}
	lifetime, err := time.ParseDuration(text)
	if err != nil {
		return 0, fmt.Errorf("--expires %q is not a length of time such as 30d or 12h", text)
	}
	return lifetime, nil
}

func probeCount(n int) string {
	if n == 1 {
		return "1 probe"
	}
	return strconv.Itoa(n) + " probes"
}

func formatTime(t time.Time) string {
	if t.IsZero() {
		return "never"
	}
	return t.UTC().Format("2006-01-02 15:04 UTC")
}

func probesListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list --dir D",
		Short:   "List the probes, and the invitations that are open",
		Long:    "List the probes, and the invitations that are open. Their verdicts are on the\nsite's /fleet page.",
		Example: "  rollcall probes list --dir data",
		Args:    cobra.NoArgs,
	}
	return onFleet(cmd, func(r *fleet.Registry, _ config.Settings, _ []string) error {
		members, err := r.Members(cmd.Context())
		if err != nil {
			return err
		}
		invitations, err := r.Invitations(cmd.Context())
		if err != nil {
			return err
		}
		invitations = slices.DeleteFunc(invitations, func(i fleet.Invitation) bool { return i.Closed(time.Now()) != nil })
		return cli.Print(cmd, map[string]any{"probes": members, "invitations": invitations}, func(out *cli.Text) {
			printMembers(out, members)
			printInvitations(out, invitations)
		})
	})
}

func printMembers(out *cli.Text, members []fleet.Member) {
	if len(members) == 0 {
		out.Linef("No probe has joined. 'rollcall probes invite' makes an invitation.")
		return
	}
	rows := [][]string{{"PROBE", "STATE", "VERSION", "SYSTEM", "LAST CONNECTED", "NAME"}}
	for _, m := range members {
		rows = append(rows, []string{m.ID, string(m.State), m.Version, m.OS, formatTime(m.Connected), m.Name})
	}
	out.Table(rows)
}

func printInvitations(out *cli.Text, invitations []fleet.Invitation) {
	if len(invitations) == 0 {
		return
	}
	rows := [][]string{{"INVITATION", "USED", "EXPIRES", "NOTE"}}
	for _, i := range invitations {
		rows = append(rows, []string{i.ID, fmt.Sprintf("%d of %d", len(i.Probes), i.Uses), formatTime(i.Expires), i.Note})
	}
	out.Linef("")
	out.Table(rows)
}

func probesRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke --dir D PROBE|INVITATION",
		Short: "Revoke a probe, or close an invitation",
		Long: `Revoke a probe permanently, by its id or name, or close an invitation by its id.
A probe's results are kept, and so are the probes that an invitation admitted.`,
		Example: "  rollcall probes revoke --dir data 5f0c2a9be1d47736",
		Args:    cobra.ExactArgs(1),
	}
	return onFleet(cmd, func(r *fleet.Registry, _ config.Settings, args []string) error {
		ids, revoke := args, r.RevokeInvitation
		if !strings.HasPrefix(args[0], fleet.InvitationMark) {
			var err error
			if ids, err = r.Find(cmd.Context(), args); err != nil {
				return err
			}
			revoke = r.Revoke
		}
		if err := revoke(cmd.Context(), ids[0]); err != nil {
			return fmt.Errorf("revoking %q: %w", ids[0], err)
		}
		return cli.Print(cmd, map[string]string{"revoked": ids[0]}, func(out *cli.Text) { out.Linef("Revoked %s.", ids[0]) })
	})
}

func probesRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run --dir D [PROBE...]",
		Short: "Ask probes to test at once",
		Long: `Ask probes to test at once: those named by id or name, or else all that are
connected. It exits 1 if a named probe is not connected, or if none is.`,
		Example: "  rollcall probes run --dir data",
	}
	return onFleet(cmd, func(r *fleet.Registry, _ config.Settings, args []string) error {
		ids, err := r.Find(cmd.Context(), args)
		if err != nil {
			return err
		}
		asked, err := r.RunNow(cmd.Context(), ids...)
		if err != nil {
			return err
		}
		missed := slices.DeleteFunc(append([]string{}, ids...), func(id string) bool { return slices.Contains(asked, id) })
		err = cli.Print(cmd, map[string][]string{"asked": asked, "not_connected": missed}, func(out *cli.Text) {
			if len(asked) > 0 {
				out.Linef("Asked %s to test.", probeCount(len(asked)))
			} else if len(missed) == 0 {
				out.Linef("No probe is connected.")
			}
			for _, id := range missed {
				out.Linef("Probe %s is not connected.", id)
			}
		})
		if len(asked) == 0 || len(missed) > 0 {
			return cmp.Or(err, cli.ErrBadNews)
		}
		return err
	})
}
