package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

var (
	fenced  = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")
	comment = regexp.MustCompile(`(?m)(^|\s)#.*$`)
	link    = regexp.MustCompile(`\]\(([^)]+)\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.+)$`)
)

// pages returns the manual's text by each page's path in the checkout.
func pages(t *testing.T) map[string]string {
	t.Helper()
	root := os.DirFS(testenv.Root())
	texts := map[string]string{}
	for _, pattern := range []string{"README.md", "CONTRIBUTING.md", "SECURITY.md", "docs/*.md", "docs/*/*.md"} {
		names, err := fs.Glob(root, pattern)
		check(t, err)
		for _, name := range names {
			text, err := fs.ReadFile(root, name)
			check(t, err)
			texts[name] = string(text)
		}
	}
	return texts
}

// blocks returns every distinct code block of a language.
func blocks(t *testing.T, language string) (found []string) {
	t.Helper()
	for _, text := range pages(t) {
		for _, block := range fenced.FindAllStringSubmatch(text, -1) {
			if block[1] == language {
				found = append(found, block[2])
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// commands returns every distinct shell command, each on one line with no comment.
func commands(t *testing.T) (found []string) {
	t.Helper()
	for _, block := range blocks(t, "sh") {
		for line := range strings.Lines(strings.ReplaceAll(comment.ReplaceAllString(block, ""), "\\\n", " ")) {
			if words := strings.Fields(line); len(words) > 0 {
				found = append(found, strings.Join(words, " "))
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// only returns the one text that a pattern matches from its start.
func only(t *testing.T, texts []string, pattern string) string {
	t.Helper()
	texts = slices.DeleteFunc(slices.Clone(texts), func(text string) bool { return !starts(text, pattern) })
	if len(texts) != 1 {
		t.Fatalf("the manual should show one %q, and shows %q", pattern, texts)
	}
	return texts[0]
}

func starts(text, pattern string) bool {
	return regexp.MustCompile("^(" + pattern + ")").MatchString(text)
}

// anchors returns the fragments that GitHub gives to a page's headings.
func anchors(text string) (found []string) {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	for _, h := range heading.FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
		found = append(found, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-"))
	}
	return found
}

func TestLinksLeadSomewhereAndEveryPageIsListed(t *testing.T) {
	texts := pages(t)
	listed := map[string]bool{"README.md": true}
	for name, text := range texts {
		for _, found := range link.FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
			if strings.Contains(found[1], "://") {
				continue
			}
			file, fragment, _ := strings.Cut(found[1], "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			if _, err := fs.Stat(os.DirFS(testenv.Root()), target); err != nil {
				t.Errorf("%s: %v", name, err)
			} else if fragment != "" && !slices.Contains(anchors(texts[target]), fragment) {
				t.Errorf("%s: %s has no heading #%s", name, target, fragment)
			}
			listed[target] = listed[target] || path.Base(name) == "README.md"
		}
	}
	for name := range texts {
		if !listed[name] {
			t.Errorf("no table of contents lists %s", name)
		}
	}
}

func TestTheREADMEsFirstScreenIsTheWayIn(t *testing.T) {
	const height, width = 30, 120
	lines := strings.Split(pages(t)["README.md"], "\n")[:height]
	for _, line := range lines {
		if len(line) > width {
			t.Errorf("wider than the screen: %s", line)
		}
	}
	for _, want := range []string{"KSK", "trust anchor", "rollcall demo", "rollcall init", "rollcall serve", "make test", "(docs/deploy.md)"} {
		if !strings.Contains(strings.Join(lines, "\n"), want) {
			t.Errorf("the first %d lines lack %q", height, want)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
