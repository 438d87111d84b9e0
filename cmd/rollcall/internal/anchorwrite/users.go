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
	ownState := changed(p.After.States)
	if ownState >= 0 && p.After.Host.Root == "" && runsUnseen(p.After.Program) {
		return &RunningError{p.Changes[ownState].Path, p.After}
	}
	p.users, p.Reload = []anchorload.Loaded{p.After}, nil
	// A tree under --root may be that of a container that runs.
	for _, r := range (anchorload.Host{}).Resolvers(p.at) {
		i := changed(r.States)
		// One whose settings cannot be followed may be using a state file that was named by itself.
		w, _ := r.Obstacle()
		if unseen := r.States == nil && (w.Effect == anchorload.Unfollowed || os.IsPermission(r.Err)); unseen && !p.After.Whole && r.Program == p.After.Program && r.Host.Root+p.After.Host.Root == "" {
			i = ownState
		}
		if i >= 0 && r.Process != nil {
			return &RunningError{p.Changes[i].Path, r.Loaded}
		}
		isSame := p.After.Whole && sameFile(r.Name, p.After.Name) && (r.Process == nil || p.After.Process != nil && r.Process.PID == p.After.Process.PID)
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

// spareOthers refuses a change that another reader of the files would reject or ignore.
func (p *Plan) spareOthers(changed edits) error {
	validates := func(l anchorload.Loaded) bool {
		_, blocked := l.Obstacle()
		return !blocked && !slices.ContainsFunc(l.Views, func(v anchorload.View) bool { return !slices.ContainsFunc(v.Anchors, trusted) })
	}
	for _, user := range p.users[1:] {
		user.Host.Edits = changed
		if after, err := anchorload.Load(user.Start, p.at); validates(user) && (err != nil || !validates(after)) {
			return fmt.Errorf("%s reads the file too, through %s, and would not load its trust anchors after this change", user.Program, user.Name)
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
