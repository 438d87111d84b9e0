//go:build !linux && !darwin

package engine

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
)

var errNoEngine = errors.New("there is no embedded ClickHouse for " + runtime.GOOS +
	": use an outside ClickHouse server with the setting clickhouse.url")

func detach(*exec.Cmd, *os.File) error { return errNoEngine }

func exit(code int) { os.Exit(code) }

func serve(string, string, []string) error { return errNoEngine }
