package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/agent"
)

func joinCommand() *cobra.Command {
	var (
		in     agent.Invitation
		caFile string
		accept bool
	)
	cmd := &cobra.Command{
		Use:     "join URL --token TOKEN",
		Short:   "Read what a probe sends, agree to it, and join a server",
		Example: "  rollcall-probe join https://rollcall.example.org --token TOKEN --name \"home, Lisbon\"",
		Args:    cobra.ExactArgs(1),
	}
	flags := cmd.Flags()
	flags.StringVar(&in.Token, "token", "", "the token from the operator's invitation (default: $ROLLCALL_TOKEN)")
	flags.StringVar(&in.Name, "name", "", "a name for the operator to know this probe by")
	flags.StringVar(&in.Zone, "zone", "", "the test zone, if it is not the server's own name")
	flags.StringVar(&caFile, "ca", "", "trust only the certificates in this PEM `file`, from now on")
	flags.BoolVar(&accept, "accept", false, "agree without being asked")
	return withProbe(cmd, func(probe *agent.Probe, args []string) error {
		if caFile != "" {
			ca, err := os.ReadFile(caFile)
			if err != nil {
				return fmt.Errorf("reading --ca: %w", err)
			}
			if in.CA = string(ca); in.CA == "" {
				return fmt.Errorf("--ca: %s is empty", caFile)
			}
		}
		in.Server, in.Token = args[0], cmp.Or(in.Token, os.Getenv("ROLLCALL_TOKEN"))
		in.Agree = func(disclosure string) error {
			fmt.Fprintln(cmd.ErrOrStderr(), disclosure)
			if accept {
				return nil
			}
			return askToAgree(cmd)
		}
		if err := probe.Join(cmd.Context(), in); err != nil {
			return err
		}
		status, err := probe.Status()
		if err != nil {
			return err
		}
		return cli.Print(cmd, status, func(out *cli.Text) {
			out.Linef("Joined %s as probe %s.", status.Zone, status.Probe)
			out.Linef("Your private page: %s", status.Link)
			out.Linef(`Start testing with "rollcall-probe run".`)
		})
	})
}

func askToAgree(cmd *cobra.Command) error {
	fmt.Fprint(cmd.ErrOrStderr(), "Do you agree? [y/N] ")
	typed := make(chan string, 1)
	go func() { // A read cannot be interrupted, and the question must be.
		line, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
		typed <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-cmd.Context().Done():
	case answer := <-typed:
		if answer == "y" || answer == "yes" {
			return nil
		}
	}
	return errors.New("you did not agree, so nothing was sent: answer yes, or give --accept")
}

func leaveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "leave",
		Short:   "Leave the server, and erase this probe's key, consent and queue",
		Example: "  rollcall-probe leave",
		Args:    cobra.NoArgs,
	}
	return withProbe(cmd, func(probe *agent.Probe, _ []string) error {
		untold := probe.Leave(cmd.Context())
		if untold != nil && !errors.Is(untold, agent.ErrNotTold) {
			return untold
		}
		err := cli.Print(cmd, map[string]bool{"left": true, "server_told": untold == nil}, func(out *cli.Text) {
			out.Linef("This probe has left. Its key, consent and queue are erased.")
			if untold != nil {
				out.Linef("It will stay on the operator's list, because %s", cli.Printable(untold.Error()))
			}
		})
		if err == nil && untold != nil {
			return cli.ErrBadNews
		}
		return err
	})
}
