//go:build !unix

package live

import (
	"os"
	"os/exec"
)

func startGroup(cmd *exec.Cmd) error { return cmd.Start() }

func stopGroup(leader *os.Process, ended <-chan struct{}) {
	_ = leader.Kill()
	<-ended
}

func removeAtExit(string) (release func()) { return func() {} }
