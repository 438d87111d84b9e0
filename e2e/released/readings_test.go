package released

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// reading is a call of one of the store's methods, and what a release answered.
// The result is null for a visit that was not found.
type reading struct {
	Method string
	Args   []json.RawMessage
	Result any
}

// expectReadings repeats every call in one of a release's files.
func expectReadings(t *testing.T, store *collector.Store, release, file string) {
	t.Helper()
	check(t, store.Ping(t.Context()))
	for _, r := range readLines[reading](t, release, file) {
		method := reflect.ValueOf(store).MethodByName(r.Method)
		args := []reflect.Value{reflect.ValueOf(t.Context())}
		for i, text := range r.Args {
			arg := reflect.New(method.Type().In(i + 1))
			check(t, json.Unmarshal(text, arg.Interface()))
			args = append(args, arg.Elem())
		}
		returned := method.Call(args)
		var got any
		if err, _ := returned[1].Interface().(error); !errors.Is(err, figures.ErrNotFound) {
			check(t, err)
			text, err := json.Marshal(returned[0].Interface())
			check(t, err)
			check(t, json.Unmarshal(text, &got))
		}
		// A struct may gain a field, but a map of counts may not gain a key.
		fields := map[string]bool{}
		collectFields(method.Type().Out(0), fields, map[reflect.Type]bool{})
		if diff := difference(r.Result, got, func(key string) bool { return fields[key] }); diff != "" {
			t.Errorf("%s: %s%s (-released +today):\n%s", file, r.Method, r.Args, diff)
		}
	}
}

func readLines[T any](t *testing.T, release, file string) (all []T) {
	t.Helper()
	for line := range strings.Lines(read(t, release, file)) {
		var one T
		check(t, json.Unmarshal([]byte(line), &one))
		all = append(all, one)
	}
	if len(all) == 0 {
		t.Fatalf("%s is empty", file)
	}
	return all
}

// collectFields notes the JSON name of every field that a type leads to.
func collectFields(t reflect.Type, names map[string]bool, seen map[reflect.Type]bool) {
	if seen[t] {
		return
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		collectFields(t.Elem(), names, seen)
	case reflect.Struct:
		for field := range t.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if name == "" {
				name = field.Name
			}
			names[name] = true
			collectFields(field.Type, names, seen)
		}
	}
}

// difference compares decoded JSON, in which today's objects may have further keys if mayAdd says so.
func difference(released, today any, mayAdd func(key string) bool) string {
	added := cmp.FilterPath(func(path cmp.Path) bool {
		entry, ok := path.Last().(cmp.MapIndex)
		before, _ := path.Last().Values()
		return ok && !before.IsValid() && mayAdd(entry.Key().String())
	}, cmp.Ignore())
	// The order in which votes are summed decides their last bits.
	return cmp.Diff(released, today, added, cmpopts.EquateApprox(0, 1e-9))
}
