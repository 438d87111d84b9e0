package visits

import (
	"slices"
	"strconv"
	"strings"
	"testing"
)

func FuzzParseEvidence(f *testing.F) {
	for _, word := range []string{"RFFRF", "CFTFF", "URRRR", "RCRRR", "VFFRF", "NFFRN"} {
		f.Add(word)
	}
	f.Fuzz(func(t *testing.T, word string) {
		if e, err := ParseEvidence(word, true); err == nil && formatEvidence(e) != word {
			t.Errorf("%q became %q", word, formatEvidence(e))
		}
	})
}

func FuzzParseWords(f *testing.F) {
	f.Add("RFFRF -----RF--TT 1:--F")
	f.Add("CFFFF 300:R")
	f.Fuzz(func(t *testing.T, text string) {
		obs, err := parseWords(text)
		if err != nil {
			return
		}
		var words []string
		for _, part := range obs.Split() {
			words = append(words, strconv.Itoa(int(part[0].Lookup.Attempt))+":"+formatPart(part))
		}
		if again, err := parseWords(strings.Join(words, " ")); err != nil || !slices.Equal(again, obs) {
			t.Errorf("%q reads as %v, and then as %v, %v", text, obs, again, err)
		}
	})
}
