package table

import (
	"net/url"
	"strconv"
	"testing"
)

type row struct {
	Name  string `json:"name"`
	Share struct {
		Value float64 `json:"value"`
	} `json:"share"`
}

func TestTextCannotBecomeAFormula(t *testing.T) {
	for _, c := range [][2]string{
		{"=1+1", "'=1+1"}, {" @x", `" '@x"`}, {"\t-2", "\"\t'-2\""}, {"a;+b", "a;'+b"},
		{"Tele-2", "Tele-2"}, {`a,"b"`, `"a,""b"""`}, {"NA", "NA"},
	} {
		name, want := c[0], c[1]
		r := row{Name: name}
		r.Share.Value = -1
		got, err := NewSheet("t", []row{r}).CSV()
		if want = "name,share.value\r\n" + want + ",-1\r\n"; err != nil || string(got) != want {
			t.Errorf("%q: %q, %v; want %q", name, got, err, want)
		}
	}
	if got, _ := NewSheet[row]("t", nil).CSV(); string(got) != "name,share.value\r\n" {
		t.Errorf("without rows: %q", got)
	}
}

func TestSearchSortAndPage(t *testing.T) {
	var rows []int
	for i := range 120 {
		rows = append(rows, i)
	}
	spec := Spec[int]{
		Name: strconv.Itoa, Default: "size", Last: func(n int) bool { return n == 119 },
		Numbers: map[string]func(int) float64{"size": func(n int) float64 { return float64(n) }},
	}
	for text, want := range map[string][3]int{ // first, last, matches
		"": {118, 69, 120}, "page=3": {18, 119, 120}, "page=9": {18, 119, 120}, "sort=size": {0, 49, 120}, "q=11&sort=name": {11, 119, 11},
	} {
		query, _ := url.ParseQuery(text)
		l, err := spec.List(rows, query)
		if err != nil || [3]int{l.Rows[0], l.Rows[len(l.Rows)-1], l.Matches} != want || len(l.Sheet("").rows) != l.Matches {
			t.Errorf("%q: %v of %d, %v; want %v", text, l.Rows, l.Matches, err, want)
		}
	}
}
