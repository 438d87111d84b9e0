package cli

import (
	"os/exec"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestAShellReadsAWordBack(t *testing.T) {
	for _, path := range []string{"/var/lib/rollcall", "my data", "it's", "$HOME", "~", "a;b", "*", `a\b`, ""} {
		out, err := exec.Command(testenv.Program(t, "sh"), "-c", "printf '<%s>' "+Word(path)+" end").Output()
		if err != nil || string(out) != "<"+path+"><end>" {
			t.Errorf("%s was read as %s (%v)", Word(path), out, err)
		}
	}
	if got := Word("./data-1"); got != "./data-1" {
		t.Errorf("a plain path became %s", got)
	}
}
