package table

import (
	"errors"
	"net/url"
	"strconv"
	"testing"
)

// Any query gives a page that exists, or names the parameter at fault.
func FuzzList(f *testing.F) {
	for _, seed := range []string{"q=1&sort=-name&page=2", "page=9223372036854775807", "page=0", "sort=--size", "q=none"} {
		f.Add(seed)
	}
	spec := Spec[int]{
		Name: strconv.Itoa, Default: "size", Last: func(n int) bool { return n == 0 },
		Numbers: map[string]func(int) float64{"size": func(n int) float64 { return float64(n) }},
	}
	rows := make([]int, 2*perPage+1)
	for i := range rows {
		rows[i] = i
	}
	f.Fuzz(func(t *testing.T, rawQuery string) {
		query, _ := url.ParseQuery(rawQuery)
		list, err := spec.List(rows, query)
		if bad := new(BadParameter); errors.As(err, bad) && query.Get(bad.Name) == bad.Value {
			return
		}
		if err != nil || list.Page < 1 || list.Page > list.Pages || len(list.Rows) != min(perPage, list.Matches-(list.Page-1)*perPage) {
			t.Errorf("%q gave page %d of %d, with %d of %d rows: %v", rawQuery, list.Page, list.Pages, len(list.Rows), list.Matches, err)
		}
	})
}
