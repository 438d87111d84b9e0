package testbed

import "testing"

func TestRunPatternKeepsToOneTest(t *testing.T) {
	for _, c := range []struct{ name, asked, want string }{
		{"TestA", "", "^TestA$"},
		{"TestA", "TestA|TestB", "^TestA$"},
		{"TestA", "TestA/x|TestB", "^TestA$/x"},
		{"TestB", "TestA/x|TestB", "^TestB$"},
		{"TestA", "A/x|B/y|A/z/1", "^TestA$/x|^TestA$/z/1"},
		{"TestA", `Test(A|B)/(x|y/)[|/(]\|`, `^TestA$/(x|y/)[|/(]\|`},
		{"TestA/one_two", "A/one two/x|A/three/y", "^TestA$/^one_two$/x"},
		{"TestA/one", "A", "^TestA$/^one$"},
	} {
		if got := runPattern(c.name, c.asked); got != c.want {
			t.Errorf("%s under -run %q: got %q, want %q", c.name, c.asked, got, c.want)
		}
	}
}
