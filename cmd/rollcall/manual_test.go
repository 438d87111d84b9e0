package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testenv"
)

var (
	shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")
	ourCommand = regexp.MustCompile(`(?m)^\s*(?:bin/|go run \./cmd/)?rollcall ([^#|>&;\n]*)`)
)

// shownCommands returns the arguments of each of our commands in a page.
func shownCommands(t *testing.T, path string) (commands [][]string) {
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, block := range shellBlock.FindAllStringSubmatch(string(page), -1) {
		for _, line := range ourCommand.FindAllStringSubmatch(strings.ReplaceAll(block[1], "\\\n", " "), -1) {
			commands = append(commands, strings.Fields(line[1]))
		}
	}
	return commands
}

// Most of them would reach for the real DNS, so they are read and not run.
func TestTheManualShowsOnlyCommandsAndFlagsThatExist(t *testing.T) {
	pages, _ := filepath.Glob(filepath.Join(testenv.Root(), "docs", "*.md"))
	shown := 0
	for _, path := range append(pages, filepath.Join(testenv.Root(), "README.md")) {
		for _, args := range shownCommands(t, path) {
			shown++
			root := rootCommand()
			root.PersistentFlags().Bool("json", false, "")
			cmd, rest, err := root.Find(args)
			if err == nil {
				err = cmd.ParseFlags(rest)
			}
			if err != nil || cmd.HasSubCommands() {
				t.Errorf("%s: rollcall %s: %v", filepath.Base(path), strings.Join(args, " "), err)
			}
		}
	}
	if shown < len(pages)/2 {
		t.Errorf("found only %d commands in %d pages", shown, len(pages))
	}
}

func TestTheREADMEStartsAServer(t *testing.T) {
	enginetest.Library(t)
	commands := shownCommands(t, filepath.Join(testenv.Root(), "README.md"))
	t.Chdir(t.TempDir())
	served := false
	for _, args := range commands {
		switch args[0] {
		case "init":
			if r := run(t.Context(), args...); r.code != 0 {
				t.Fatalf("%v: %+v", args, r)
			}
		case "serve":
			// The README's own ports may be taken on this machine.
			at, _ := serve(t, "", append(args[1:], "--dns-port", "0", "--http-port", "0", "--https-port", "0")...)
			oneVisit(t, at, at)
			waitForCounts(t, at, 1)
			served = true
		}
	}
	if !served {
		t.Error("the README does not show serve")
	}
}
