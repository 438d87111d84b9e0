package anchorwrite

import (
	"fmt"
	"os"
	"os/exec"
	"slices"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
)

// RunningError refuses a change to a file that a running resolver would write over.
type RunningError struct {
	Path     string
	Resolver anchorload.Loaded
}

func (e *RunningError) Error() string {
	return fmt.Sprintf("%s is a state file, which the running %s would write over: stop the resolver first", e.Path, e.Resolver.Program)
}

// findUsers finds the resolvers that read the changed files, and fails if a running one writes any.
func (p *Plan) findUsers() error {
	changed := func(paths []string) int {
		return slices.IndexFunc(p.Changes, func(c Change) bool {
			return slices.ContainsFunc(paths, func(path string) bool { return path == c.Path || sameFile(path, c.Path) })
		})
	}
	ownState := changed(p.loaded.States)
	if ownState >= 0 && p.loaded.Host.Root == "" && runsUnseen(p.loaded.Program) {
		return &RunningError{p.Changes[ownState].Path, p.loaded}
	}
	p.users, p.Reload = []anchorload.Loaded{p.loaded}, nil
	// A tree under --root may be that of a container that runs.
	for _, r := range (anchorload.Host{}).Resolvers(p.at) {
		i := changed(r.States)
		// One whose settings cannot be followed may be using a state file that was named by itself.
		if _, blocked := r.Obstacle(); i < 0 && (blocked || r.Err != nil) && !p.loaded.Whole && r.Program == p.loaded.Program && p.loaded.Host.Root == "" {
			i = ownState
		}
		if i >= 0 && r.Process != nil {
			return &RunningError{p.Changes[i].Path, r.Loaded}
		}
		isSame := p.loaded.Whole && sameFile(r.Name, p.loaded.Name) && (r.Process == nil || p.loaded.Process != nil && r.Process.PID == p.loaded.Process.PID)
		if changed(r.Files) >= 0 && !isSame {
			p.users = append(p.users, r.Loaded)
		}
	}
	for _, user := range p.users {
		// Its own word on a file that only lists keys is a guess, and another system's commands are of no use here.
		if user.Host.Root == "" && (user.Whole || len(p.users) == 1) {
			if command := user.ReloadCommand(); command != "" && !slices.Contains(p.Reload, command) {
				p.Reload = append(p.Reload, command)
			}
		}
	}
	return nil
}

// runsUnseen asks pgrep on a system without /proc. If that cannot say, the resolver is taken to run.
func runsUnseen(program anchorload.Program) bool {
	if _, err := os.Stat("/proc/self/cmdline"); err == nil {
		return false
	}
	cmd := exec.Command("pgrep", "-x", program.ProcessName())
	_ = cmd.Run() // 1 means that no process matched
	return cmd.ProcessState.ExitCode() != 1
}
