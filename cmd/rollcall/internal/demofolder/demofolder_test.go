package demofolder

import (
	"os"
	"path/filepath"
	"testing"
)

func TestWhatAKilledDemoLeftIsRemoved(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "demo")
	data, release, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.Mkdir(filepath.Join(data, "left"), 0o700); err != nil {
		t.Fatal(err)
	}
	release()
	if _, release, err = Open(dir); err != nil {
		t.Fatal(err)
	}
	defer release()
	if left, err := os.ReadDir(data); err != nil || len(left) > 0 {
		t.Errorf("the second demo starts with %v, %v", left, err)
	}
}
