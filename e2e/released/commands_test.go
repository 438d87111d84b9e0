package released

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
)

func TestCommandsAndFlags(t *testing.T) {
	today := append(commandLines(t, testbed.Binary(t, "rollcall")), commandLines(t, testbed.Binary(t, "rollcall-probe"))...)
	eachRelease(t, "commands.txt", func(t *testing.T, release string) {
		for line := range strings.Lines(read(t, release, "commands.txt")) {
			if line = strings.TrimSpace(line); !slices.Contains(today, line) {
				t.Errorf("%q is gone", line)
			}
		}
	})
}

var (
	// These match the lists in cobra's help, under whatever headings.
	listedCommand = regexp.MustCompile(`(?m)^  ([a-z][a-z0-9-]*) `)
	commandList   = regexp.MustCompile(`(?m)^.*Commands:\n(?:  .*\n)+`)
	listedFlag    = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)( \S)?`)
)

// commandLines returns a line for a command, for each of its flags, and for all
// the commands under it. It only ever asks for help.
func commandLines(t *testing.T, program string, words ...string) []string {
	t.Helper()
	help := string(output(t, exec.CommandContext(t.Context(), program, append(slices.Clone(words), "--help")...)))
	command := strings.Join(append([]string{filepath.Base(program)}, words...), " ")
	lines := []string{command}
	for _, flag := range listedFlag.FindAllStringSubmatch(help, -1) {
		for _, name := range flag[1:3] {
			if name != "" && flag[3] != "" {
				lines = append(lines, command+" "+name+" VALUE")
			} else if name != "" {
				lines = append(lines, command+" "+name)
			}
		}
	}
	for _, sub := range listedCommand.FindAllStringSubmatch(strings.Join(commandList.FindAllString(help, -1), ""), -1) {
		lines = append(lines, commandLines(t, program, append(slices.Clone(words), sub[1])...)...)
	}
	return lines
}
