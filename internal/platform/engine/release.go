package engine

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
)

// Version is the release of embedded ClickHouse that [Install] fetches.
const Version = "26.7.3-stable.1"

const (
	libraryVariable = "ROLLCALL_ENGINE"
	libraryName     = "libchdb.so" // on macOS too

	waysOut = "set " + libraryVariable + " to the path of a " + libraryName +
		", or use an outside ClickHouse server with the setting clickhouse.url"
)

// A release is the npm package that holds ClickHouse for one platform.
type release struct {
	name      string
	integrity string // as "npm view NAME@VERSION dist.integrity" prints it; empty if not pinned
}

var releases = map[string]release{
	"linux/amd64":  {"@chdb/lib-linux-x64-gnu", "sha512-XP97mMqnc5tZpKQywR8N7cLTsHNiTmHr30pC5mzo3jWmukjKn2IBa60c2B/gWUNcuFjOMjWoorQICCqBVj5wpw=="},
	"linux/arm64":  {name: "@chdb/lib-linux-arm64-gnu"},
	"darwin/arm64": {name: "@chdb/lib-darwin-arm64"},
	"darwin/amd64": {name: "@chdb/lib-darwin-x64"},
}

func (r release) spec() string { return r.name + "@" + Version }

// releaseFor returns a release only if it can be verified: ClickHouse is native
// code that runs with all our rights.
func releaseFor(platform string) (release, error) {
	r, ok := releases[platform]
	switch {
	case !ok:
		return r, fmt.Errorf("there is no embedded ClickHouse for %s: on Linux or macOS %s", platform, waysOut)
	case r.integrity == "":
		return r, fmt.Errorf("no digest of embedded ClickHouse is pinned for %s, so it is not fetched for you: "+
			"run \"npm pack %s\", unpack the result and %s", platform, r.spec(), waysOut)
	}
	return r, nil
}

// libraryPath says where the library is or will be, and whether the user chose the place.
func libraryPath() (path string, chosen bool, err error) {
	if path := os.Getenv(libraryVariable); path != "" {
		path, err := filepath.Abs(path)
		return path, true, err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", false, fmt.Errorf("finding a folder for embedded ClickHouse: %w: set HOME, %s", err, waysOut)
	}
	folder := Version + "-" + runtime.GOOS + "-" + runtime.GOARCH
	return filepath.Join(cache, "rollcall", "engine", folder, libraryName), false, nil
}

// Installed returns the path of ClickHouse's library, if it is on this machine.
func Installed() (string, bool) {
	path, _, err := libraryPath()
	if err != nil || !isFile(path) {
		return "", false
	}
	return path, true
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
