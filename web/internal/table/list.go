// Package table searches, sorts and pages rows on the server, and writes them as CSV.
package table

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const perPage = 50

// Spec says how rows of one kind are searched and sorted.
type Spec[T any] struct {
	// Name is what is searched, and the order "name".
	Name func(T) string
	// Numbers are the other orders, and Default the key of the first.
	Numbers map[string]func(T) float64
	Default string
	// Last picks the rows that stay at the end, such as a remainder.
	Last func(T) bool
}

// List is one page of the rows that match a search.
type List[T any] struct {
	// Sort starts with "-" when the largest come first.
	Sort    string `json:"sort"`
	Search  string `json:"q"`
	Page    int    `json:"page"`
	Pages   int    `json:"pages"`
	Matches int    `json:"matches"`
	Rows    []T    `json:"rows"`

	all   []T
	query url.Values
}

// BadParameter is a part of a request's query that cannot be used.
type BadParameter struct{ Name, Value, Want string }

func (e BadParameter) Error() string {
	return fmt.Sprintf("the %.40s parameter is %.80q, but must be %s", e.Name, e.Value, e.Want)
}

// Kind names the parameter, or is "query" for one whose name a client made up.
func (e BadParameter) Kind() string {
	if e.Want == Once {
		return "query"
	}
	return e.Name
}

// Once is what any repeated parameter should have been.
const Once = "given once"

// List applies the parameters q, sort and page. It leaves rows as they are.
func (s Spec[T]) List(rows []T, query url.Values) (List[T], error) {
	l := List[T]{Sort: cmp.Or(query.Get("sort"), "-"+s.Default), Search: strings.TrimSpace(query.Get("q")), query: query, all: []T{}}
	compare, err := s.order(l.Sort)
	if err != nil {
		return l, err
	}
	search := strings.ToLower(l.Search)
	for _, row := range rows {
		if search == "" || strings.Contains(strings.ToLower(s.Name(row)), search) {
			l.all = append(l.all, row)
		}
	}
	slices.SortStableFunc(l.all, compare)
	l.Matches, l.Pages = len(l.all), max(1, (len(l.all)+perPage-1)/perPage)
	page, err := strconv.Atoi(cmp.Or(query.Get("page"), "1"))
	if err != nil || page < 1 {
		return l, BadParameter{"page", query.Get("page"), "a number from 1 up"}
	}
	// The list may have shrunk since the link was made.
	l.Page = min(page, l.Pages)
	l.Rows = l.all[(l.Page-1)*perPage : min(l.Page*perPage, len(l.all))]
	return l, nil
}

func (s Spec[T]) order(sort string) (func(a, b T) int, error) {
	key, descending := strings.CutPrefix(sort, "-")
	number, known := s.Numbers[key]
	if !known && key != "name" {
		keys := strings.Join(slices.Sorted(maps.Keys(s.Numbers)), ", ")
		return nil, BadParameter{"sort", sort, "one of name, " + keys + `, with "-" in front for the largest first`}
	}
	return func(a, b T) int {
		switch lastA, lastB := s.Last(a), s.Last(b); {
		case lastA && !lastB:
			return 1
		case lastB && !lastA:
			return -1
		case descending:
			a, b = b, a
		}
		if known {
			return cmp.Compare(number(a), number(b))
		}
		return strings.Compare(strings.ToLower(s.Name(a)), strings.ToLower(s.Name(b)))
	}, nil
}

// Sheet has every row that matches, whatever the page.
func (l List[T]) Sheet(name string) Sheet { return NewSheet(name, l.all) }

// Heading is a column's title, as a link that sorts by it.
type Heading struct {
	Title, Link string
	// Sorted is the value of aria-sort, if the list is sorted by this column.
	Sorted string
	Number bool
}

// Heading sorts names from A and numbers from the largest, or turns the order round.
func (l List[T]) Heading(key, title string) Heading {
	h, next := Heading{Title: title, Number: key != "name"}, key
	switch l.Sort {
	case key:
		h.Sorted, next = "ascending", "-"+key
	case "-" + key:
		h.Sorted = "descending"
	default:
		if h.Number {
			next = "-" + key
		}
	}
	h.Link = l.link("sort", next)
	return h
}

// Turn links to the page that is by pages away, if there is one.
func (l List[T]) Turn(by int) string {
	if page := l.Page + by; page >= 1 && page <= l.Pages {
		return l.link("page", strconv.Itoa(page))
	}
	return ""
}

func (l List[T]) link(name, value string) string {
	query := url.Values{}
	maps.Copy(query, l.query)
	query.Del("page")
	query.Set(name, value)
	return "?" + query.Encode()
}
