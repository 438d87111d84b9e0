package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/owner"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

const dirEnv = "ROLLCALL_DIR"

// otherEnv lists our variables that are not settings.
var otherEnv = []string{dirEnv, "ROLLCALL_ENGINE"}

// settingOf maps each flag that overrides a setting to that setting.
var settingOf = map[string]string{
	"zone":           "zone",
	"address":        "addresses",
	"listen":         "listen",
	"roles":          "roles",
	"rate-limit":     "rate_limit",
	"log-level":      "log_level",
	"dns-port":       "dns.port",
	"http-port":      "web.http_port",
	"https-port":     "web.https_port",
	"tls":            "web.tls",
	"acme-email":     "web.acme.email",
	"acme-directory": "web.acme.directory",
	"cert-file":      "web.cert_file",
	"key-file":       "web.key_file",
	"chain-resolver": "web.chain_resolver",
	"metrics-listen": "metrics.listen",
}

// deployment is the flags of a command that works on a deployment's folder.
type deployment struct {
	cmd   *cobra.Command
	dir   string
	flags []*settingFlag
}

func deploymentFlags(cmd *cobra.Command, flags ...string) *deployment {
	d := &deployment{cmd: cmd}
	cmd.Flags().StringVar(&d.dir, "dir", "", "the deployment's `folder` (or "+dirEnv+")")
	_ = cmd.MarkFlagDirname("dir")
	defaults := config.Defaults()
	for _, name := range flags {
		flag := &settingFlag{key: defaults.Key(settingOf[name])}
		d.flags = append(d.flags, flag)
		cmd.Flags().Var(flag, name, flag.key.Doc)
	}
	return d
}

func (d *deployment) folder() (config.Folder, error) {
	if d.dir == "" {
		d.dir = os.Getenv(dirEnv)
	}
	if d.dir == "" {
		return "", errors.New("give the deployment's folder with --dir")
	}
	return config.Folder(d.dir), nil
}

// writableFolder is for a command that leaves files in the folder.
func (d *deployment) writableFolder() (config.Folder, error) {
	folder, err := d.folder()
	if err != nil {
		return "", err
	}
	return folder, owner.Current().MayWrite(string(folder))
}

// load returns the folder and its settings, overridden and checked.
func (d *deployment) load() (config.Folder, config.Settings, error) {
	folder, err := d.folder()
	if err != nil {
		return "", config.Settings{}, err
	}
	s, err := folder.Settings()
	if err == nil {
		err = d.override(&s)
	}
	return folder, s, owner.Current().Explain(err)
}

// override applies variables and then flags, and checks the result.
func (d *deployment) override(s *config.Settings) error {
	unknown, err := s.ApplyEnv(os.Environ())
	if err != nil {
		return err
	}
	for _, name := range unknown {
		if !slices.Contains(otherEnv, name) {
			d.cmd.PrintErrf("rollcall: ignoring %s, which is not a setting\n", name)
		}
	}
	for _, flag := range d.flags {
		if flag.given == nil {
			continue
		}
		if err := s.Key(flag.key.Name).Set(flag.String()); err != nil {
			return err
		}
	}
	if err := s.Validate(); err != nil {
		return fmt.Errorf("checking the settings: %w", err)
	}
	return nil
}

// settingFlag holds a flag's value until the file that it overrides is read.
type settingFlag struct {
	key   config.Key // of a scratch copy of the settings
	given []string
}

func (f *settingFlag) String() string { return f.key.String() }

func (f *settingFlag) Type() string {
	if f.key.IsList() {
		return "list"
	}
	return "value"
}

func (f *settingFlag) Set(text string) error {
	if !f.key.IsList() {
		f.given = nil
	}
	f.given = append(f.given, text)
	return f.key.Set(strings.Join(f.given, ","))
}

// newLogger logs to standard error, as JSON with --json.
func newLogger(cmd *cobra.Command, level slog.Level) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if cli.JSON(cmd) {
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
	}
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options))
}
