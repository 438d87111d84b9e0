package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// tick is the unit of the times in /proc, which Linux fixes for user space.
const tick = 10 * time.Millisecond

// cpu returns the user and system time of the process and its live descendants.
func (p *process) cpu() (time.Duration, error) { return cpuTime(strconv.Itoa(p.PID())) }

// cpuTime takes a process id, or "self".
func cpuTime(pid string) (total time.Duration, err error) {
	stat, err := os.ReadFile("/proc/" + pid + "/stat")
	if err != nil {
		return 0, fmt.Errorf("reading CPU time, which needs Linux: %w", err)
	}
	// utime and stime are fields 14 and 15. The second, the name, may hold spaces.
	for _, field := range strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))[11:13] {
		ticks, err := strconv.ParseInt(field, 10, 64)
		if err != nil {
			return 0, err
		}
		total += time.Duration(ticks) * tick
	}
	all, _ := filepath.Glob("/proc/[0-9]*/status") // the pattern is valid
	for _, status := range all {
		if procField(status, "PPid") == pid {
			child, _ := cpuTime(filepath.Base(filepath.Dir(status))) // it may just have ended
			total += child
		}
	}
	return total, nil
}

// peakRSS returns the most memory that the process has held, in bytes.
func (p *process) peakRSS() (int64, error) {
	return procBytes(fmt.Sprintf("/proc/%d/status", p.PID()), "VmHWM")
}

func procBytes(path, name string) (int64, error) {
	kib, err := strconv.ParseInt(strings.TrimSuffix(procField(path, name), " kB"), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("reading %s from %s: %w", name, path, err)
	}
	return kib << 10, nil
}

func procField(path, name string) string {
	data, _ := os.ReadFile(path)
	for line := range strings.Lines(string(data)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return "unknown"
}
