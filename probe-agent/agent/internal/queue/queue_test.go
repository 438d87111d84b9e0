package queue

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func open(t testing.TB, path string, limit int) *Queue {
	t.Helper()
	q, err := Open(path, limit)
	must(t, err)
	return q
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func push(t testing.TB, q *Queue, payloads ...string) (dropped int) {
	t.Helper()
	for _, p := range payloads {
		n, err := q.Push([]byte(p))
		must(t, err)
		dropped += n
	}
	return dropped
}

func contents(q *Queue) (all []string) {
	for _, e := range q.entries {
		all = append(all, fmt.Sprintf("%d:%s", e.Sequence, e.Payload))
	}
	return all
}

func expect(t testing.TB, q *Queue, want ...string) {
	t.Helper()
	if got := contents(q); !slices.Equal(got, want) {
		t.Fatalf("the queue holds %q, want %q", got, want)
	}
}

func sample(t testing.TB) (path string, data []byte) {
	path = filepath.Join(t.TempDir(), "queue")
	push(t, open(t, path, 1000), "one", "two words", "three")
	data, err := os.ReadFile(path)
	must(t, err)
	return path, data
}

func TestOrderAndNumberingSurviveRestarts(t *testing.T) {
	path, _ := sample(t)
	for _, want := range [][]string{{"2:two words", "3:three"}, {"3:three"}, nil} {
		must(t, open(t, path, 1000).Pop())
		expect(t, open(t, path, 1000), want...)
	}
	push(t, open(t, path, 1000), "four")
	expect(t, open(t, path, 1000), "4:four")
}

func TestAFileCutAnywhereLosesOnlyTheEntryThatWasCut(t *testing.T) {
	path, data := sample(t)
	all := []string{"1:one", "2:two words", "3:three"}
	for n := range len(data) {
		must(t, os.WriteFile(path, data[:n], 0o600))
		whole := max(0, strings.Count(string(data[:n+1]), "\n")-2)
		q := open(t, path, 1000)
		expect(t, q, all[:whole]...)
		push(t, q, "later")
		expect(t, open(t, path, 1000), append(all[:whole:whole], fmt.Sprintf("%d:later", whole+1))...)
	}
}

func TestDamageCostsOneEntry(t *testing.T) {
	path, data := sample(t)
	must(t, os.WriteFile(path, []byte(strings.Replace(string(data), "words", "wards", 1)), 0o600))
	q := open(t, path, 1000)
	expect(t, q, "1:one", "3:three")
	if q.Damaged() != 1 {
		t.Errorf("%d damaged lines, want 1", q.Damaged())
	}
}

func TestAFullQueueDropsItsOldestAndBoundsItsFile(t *testing.T) {
	const limit = 300
	path, payload := filepath.Join(t.TempDir(), "queue"), strings.Repeat("x", 100)
	q := open(t, path, limit)
	if dropped := push(t, q, slices.Repeat([]string{payload}, 20)...); dropped != 17 {
		t.Errorf("dropped %d, want 17", dropped)
	}
	expect(t, open(t, path, limit), "18:"+payload, "19:"+payload, "20:"+payload)
	info, err := os.Stat(path)
	must(t, err)
	if info.Size() > 2*limit {
		t.Errorf("the file has %d bytes", info.Size())
	}
}

func TestAFailedWriteIsMadeGoodByTheNext(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "missing")
	q := open(t, filepath.Join(dir, "queue"), 1000)
	if _, err := q.Push([]byte("one")); err == nil {
		t.Fatal("no error without a folder")
	}
	must(t, os.Mkdir(dir, 0o700))
	push(t, q, "two")
	expect(t, open(t, q.path, 1000), "1:one", "2:two")
}

func TestANewerFormatIsRefused(t *testing.T) {
	if err := new(Queue).replay([]byte(magic + "2\n")); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("got %v", err)
	}
}

// Whatever a crash leaves after the whole entries, they are still there.
func FuzzReplay(f *testing.F) {
	_, data := sample(f)
	f.Add([]byte("\x00\x00\x00\x00"))
	f.Add(putLine(Entry{4, []byte("four")})[:15])
	f.Add(putLine(Entry{2, []byte("again")}))
	f.Fuzz(func(t *testing.T, tail []byte) {
		var q Queue
		if q.replay(slices.Concat(data, tail)) != nil || strings.Contains(string(tail), " done ") {
			return
		}
		if got := contents(&q); len(got) < 3 || !slices.Equal(got[:3], []string{"1:one", "2:two words", "3:three"}) {
			t.Errorf("the queue holds %q", got)
		}
	})
}
