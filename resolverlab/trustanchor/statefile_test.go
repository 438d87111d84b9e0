package trustanchor_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// midRoll returns a rig on day 15 of a hold-down, and its state file.
func midRoll(t testing.TB) (*rig, string) {
	r, dir := newRig(t, key('A').DS(), key('B').DNSKEY, key('D').DS()), filepath.Join(t.TempDir(), "state")
	r.config.Storage = trustanchor.Dir(dir)
	r.restart()
	r.see("AbCe", "Abe", "A:Valid B:Revoked C:AddPend D:Missing E:Removed")
	r.wait(15 * day)
	r.see("AC", "A", "A:Valid B:Revoked C:AddPend D:Missing E:Removed")
	return r, filepath.Join(dir, "trust-anchors.json")
}

func TestRestartDuringAHoldDown(t *testing.T) {
	r, path := midRoll(t)
	before, status := r.Keys(zone), r.Status(zone)
	r.restart()
	if got := must(trustanchor.ReadState(must(os.ReadFile(path)))); !reflect.DeepEqual(got, before) || r.Status(zone) != status {
		t.Errorf("read back %+v and %+v, want %+v and %+v", got, r.Status(zone), before, status)
	}
	for _, k := range r.Keys(zone) {
		if k.State == trustanchor.AddPend && (k.Probes != 2 || !k.Since.Equal(epoch)) {
			t.Errorf("the pending key is %+v", k)
		}
	}
	r.wait(15 * day)
	r.see("AC", "A", "A:Valid B:Removed C:Valid D:Missing E:Removed")
}

func TestBadStateStopsOpen(t *testing.T) {
	r, path := midRoll(t)
	good := string(must(os.ReadFile(path)))
	for _, c := range [][2]string{
		{"", "it is empty"},
		{". IN DS 1 8 2 00", "not a Rollcall"},
		{"null", "not a Rollcall"},
		{good[:len(good)/2], "damaged"},
		{good + "}", "damaged"},
		{`{"format":"rollcall-trust-anchors","version":1}`, "no list"},
		{`{"format":"rollcall-trust-anchors","version":1,"points":[{"zone":"."}]}`, "no trust anchor"},
		{strings.Replace(good, `"version": 1`, `"version": 2, "more": 1`, 1), "use a newer"},
		{strings.Replace(good, `"Valid"`, `"Vslid"`, 1), "has the state"},
		{strings.Replace(good, `"until"`, `"untim"`, 1), "untim"},
		{strings.Replace(good, key('C').DNSKEY.PublicKey, key('F').DNSKEY.PublicKey, 1), "does not match"},
	} {
		if err := os.WriteFile(path, []byte(c[0]), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := trustanchor.Open(r.config)
		wantError(t, err, c[1])
		wantError(t, err, path)
		if string(must(os.ReadFile(path))) != c[0] {
			t.Errorf("%s: the file was changed", c[1])
		}
	}
}

func FuzzStateFile(f *testing.F) {
	r, path := midRoll(f)
	f.Add(must(os.ReadFile(path)))
	set := r.keyset("aCF", "aC")
	f.Fuzz(func(t *testing.T, data []byte) {
		keys, err := trustanchor.ReadState(data)
		if err != nil {
			return
		}
		storage := new(trustanchor.Memory)
		if err := storage.Save(data); err != nil {
			t.Fatal(err)
		}
		s := must(trustanchor.Open(trustanchor.Config{Storage: storage, Now: r.config.Now}))
		if again := must(trustanchor.ReadState(must(storage.Load()))); len(again) != len(keys) {
			t.Fatalf("%d keys became %d", len(keys), len(again))
		}
		_ = s.Observe(zone, set) // it may fail, but must leave state that can be read
		must(trustanchor.ReadState(must(storage.Load())))
	})
}
