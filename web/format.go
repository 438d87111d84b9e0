package web

import (
	"html/template"

	"github.com/rollcall-dns/rollcall/internal/advice"
	"github.com/rollcall-dns/rollcall/internal/display"
)

// formats are the functions that every template may use.
var formats = template.FuncMap{
	"count":        display.Count,
	"share":        display.Share,
	"label":        display.Label,
	"ordinal":      func(index int) int { return index + 1 },
	"date":         advice.Date,
	"blindSpot":    func() string { return advice.BlindSpot },
	"anchorSource": func() string { return advice.AnchorSource },
}
