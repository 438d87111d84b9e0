//go:build unix

package live

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// startGroup gives a command a process group, so that what it starts can be stopped with it.
func startGroup(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd.Start()
}

// stopGroup ends a process group. ended is closed once its leader has been waited for.
func stopGroup(leader *os.Process, ended <-chan struct{}) {
	const poll = 20 * time.Millisecond
	group := -leader.Pid
	_ = syscall.Kill(group, syscall.SIGTERM)
	for end := time.Now().Add(stopTimeout); time.Now().Before(end); time.Sleep(poll) {
		select {
		case <-ended:
			// As the first process of a container or a namespace, this one inherits the orphans.
			_, _ = syscall.Wait4(group, nil, syscall.WNOHANG, nil)
			if syscall.Kill(group, 0) != nil {
				return
			}
		default:
		}
	}
	_ = syscall.Kill(group, syscall.SIGKILL)
	<-ended
}

// removeAtExit has a file removed even if this process is killed, by a shell that waits
// for the end of a pipe. The shell holds a lock on the folder, for which the next lab
// waits, so that it cannot remove that lab's file. Without a shell this does nothing.
func removeAtExit(path string) (release func()) {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return func() {}
	}
	defer folder.Close()
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Flock(int(folder.Fd()), unix.LOCK_EX)
	}
	sweeper := exec.Command("/bin/sh", "-c", `read -r line; exec /bin/rm -f -- "$1"`, "rollcall-lab", path)
	// In a session of its own, it outlives a signal to the lab's whole group.
	sweeper.ExtraFiles, sweeper.SysProcAttr = []*os.File{folder}, &syscall.SysProcAttr{Setsid: true}
	lifeline, err := sweeper.StdinPipe()
	if err != nil || sweeper.Start() != nil {
		return func() {}
	}
	return func() { _, _ = lifeline.Close(), sweeper.Wait() }
}
