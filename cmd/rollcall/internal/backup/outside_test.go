package backup

import (
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

func TestBackupListsEveryFileThatItLacks(t *testing.T) {
	folder, s := config.Folder(t.TempDir()), config.Defaults()
	for _, place := range []string{string(folder), "/elsewhere", ".."} {
		want := []string{}
		for _, key := range s.Keys() {
			if !regexp.MustCompile(`(_files?|hints|seed)$`).MatchString(key.Name) {
				continue
			}
			name := filepath.Join(place, key.Name)
			if err := key.Set(name); err != nil {
				t.Fatal(err)
			}
			if place != string(folder) {
				want = append(want, name)
			}
		}
		got := NotIncluded(folder, s)
		if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
