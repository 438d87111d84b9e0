package sentinel

import (
	"encoding/json"
	"testing"
)

// Whatever is read holds only known outcomes, and survives being written.
func FuzzOutcomes(f *testing.F) {
	for _, seed := range []string{`{"control":"resolved","is-watch":"failed"}`, `{"9":"failed"}`, `{"bogus":2}`, `{"bogus":null}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var read, again Outcomes
		if json.Unmarshal(data, &read) != nil {
			return
		}
		written, err := json.Marshal(read)
		if err == nil {
			err = json.Unmarshal(written, &again)
		}
		if err != nil || again != read {
			t.Errorf("%s gave %v, and then %v, %v", data, read, again, err)
		}
	})
}
