package anchorload

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	checkerTimeout = time.Minute
	// maxComplaint keeps the end of what a checker says, which has its reason.
	maxComplaint = 400
)

var complaintLine = regexp.MustCompile(`(?m)^(/[^:\s]+):(\d+):|at line (\d+) of (\S+)`)

// Check runs the resolver's own checker, which knows every other setting. It returns
// the checker's name, or "" if none could be run, and any complaint.
func (l Loaded) Check(ctx context.Context) (name string, complaint *Warning) {
	if l.checker == nil || l.Host.Root != "" {
		return "", nil
	}
	if info, err := os.Stat(l.Path); err != nil || !info.Mode().IsRegular() {
		return "", nil
	}
	// Any user can start a process, and must not choose what root's checker is given.
	if l.Process != nil && slices.ContainsFunc(append([]string{l.Path}, l.Files...), func(path string) bool {
		return !slices.Contains(l.States, path) && !isOurs(path)
	}) {
		return "", nil
	}
	name = l.checker[0]
	program, err := exec.LookPath(name)
	if err != nil {
		if program, err = exec.LookPath(filepath.Join("/usr/sbin", name)); err != nil {
			return "", nil
		}
	}
	ctx, cancel := context.WithTimeout(ctx, checkerTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, l.checker[1:]...)
	cmd.Dir = l.Dir
	output, err := cmd.CombinedOutput()
	if err == nil {
		return name, nil
	}
	said := strings.Join(strings.Fields(string(output)), " ")
	w := Warning{l.Name, 1, fmt.Sprintf("%s refuses these settings (%v): %s", name, err, said[max(0, len(said)-maxComplaint):]), Rejected}
	if all := complaintLine.FindAllStringSubmatch(string(output), -1); all != nil {
		m := all[len(all)-1]
		w.Path = m[1] + m[4]
		w.Line, _ = strconv.Atoi(m[2] + m[3])
	}
	if ctx.Err() != nil || strings.Contains(strings.ToLower(said), "permission denied") {
		w.Effect = Unfollowed
	}
	return name, &w
}

// isOurs reports whether a file and the folders above it belong to root or to this user.
func isOurs(path string) bool {
	path, err := filepath.Abs(path)
	for ; err == nil; path = filepath.Dir(path) {
		if info, err := os.Lstat(path); err != nil || !ownedByUs(info) {
			return false
		}
		if path == filepath.Dir(path) {
			return true
		}
	}
	return false
}
