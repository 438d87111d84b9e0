package testbed

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

const (
	// roomyDisk is more than a test writes. Only what is written takes memory.
	roomyDisk = 2 << 30
	// LittleRoom is what a crowded disk has left.
	LittleRoom = 64 << 20
	// refillInterval is how long room that a server frees on a full disk stays free.
	refillInterval = 20 * time.Millisecond
)

// Disk is a file system of its own, which a test can fill.
type Disk struct{ Dir string }

// NewDisk mounts an empty disk until the test ends.
func NewDisk(t testing.TB) Disk {
	t.Helper()
	return MountDisk(t, t.TempDir())
}

// MountDisk is like [NewDisk], at a given place.
func MountDisk(t testing.TB, dir string) Disk {
	t.Helper()
	check(t, os.MkdirAll(dir, 0o700))
	run(t, "mount", "-t", "tmpfs", "-o", fmt.Sprintf("size=%d,mode=0700", roomyDisk), "tmpfs", dir)
	t.Cleanup(func() { run(t, "umount", "--lazy", dir) })
	return Disk{dir}
}

// Room returns how many bytes are free.
func (d Disk) Room(t testing.TB) uint64 {
	t.Helper()
	_, free := d.usage(t)
	return free
}

func (d Disk) usage(t testing.TB) (used, free uint64) {
	t.Helper()
	var stat syscall.Statfs_t
	check(t, syscall.Statfs(d.Dir, &stat))
	return (stat.Blocks - stat.Bfree) * uint64(stat.Bsize), stat.Bfree * uint64(stat.Bsize)
}

// Crowd leaves only [LittleRoom] free.
func (d Disk) Crowd(t testing.TB) {
	t.Helper()
	used, _ := d.usage(t)
	d.resize(t, used+LittleRoom)
}

// Fill takes all the room that is left, and any that comes free, until free is
// called or the test ends.
func (d Disk) Fill(t testing.TB) (free func()) {
	t.Helper()
	d.Crowd(t)
	ballast, err := os.Create(filepath.Join(d.Dir, "ballast"))
	check(t, err)
	block := make([]byte, 64<<10)
	fill := func() (err error) {
		for err == nil {
			_, err = ballast.Write(block)
		}
		return err
	}
	if err := fill(); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk: got %v, want no space left", err)
	}
	go func() {
		for pause.For(t.Context(), refillInterval) {
			if errors.Is(fill(), os.ErrClosed) {
				return
			}
		}
	}()
	return func() {
		check(t, errors.Join(ballast.Close(), os.Remove(ballast.Name())))
		d.resize(t, roomyDisk)
	}
}

func (d Disk) resize(t testing.TB, size uint64) {
	t.Helper()
	// The options that it is mounted with name a user from outside the namespace.
	run(t, "mount", "--options-mode", "ignore", "-o", fmt.Sprintf("remount,size=%d", size), d.Dir)
}
