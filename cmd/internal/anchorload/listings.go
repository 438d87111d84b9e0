package anchorload

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

var secroot = regexp.MustCompile(`^\s*(\S+)/(\w+)/(\d+) ; `)

// readGetTAs reads the output of rec_control get-tas: each zone, and its records below it.
func (l *loader) readGetTAs(src *source) {
	var view View
	zone, started := "", false
	for at, line := range src.lines() {
		switch fields := strings.Fields(line); {
		case !started:
			started = strings.HasPrefix(line, "Configured Trust Anchors:")
		case len(fields) == 1:
			zone = dns.Fqdn(fields[0])
		case len(fields) > 1 && isNumber(fields[0]):
			view.Anchors = append(view.Anchors, l.anchor(at, 0, 0, zone+" DS "+line)...)
		}
	}
	l.list(src, []View{view})
}

// readSecroots reads the output of rndc secroots. Its keys have a DS with no digest.
func (l *loader) readSecroots(src *source) {
	var views []View
	for at, line := range src.lines() {
		name, starts := strings.CutPrefix(strings.TrimSpace(line), "Start view ")
		m := secroot.FindStringSubmatch(line)
		if starts || views == nil && m != nil {
			if views = append(views, View{}); starts && name != "_default" {
				views[len(views)-1].Name = name
			}
		}
		if views == nil {
			continue
		}
		view := &views[len(views)-1]
		if strings.HasPrefix(name, ".: expiry") || strings.HasPrefix(name, ".: permanent") || strings.HasPrefix(name, "./") && strings.Contains(name, ": expiry") {
			view.Off = at.says("the root has a negative trust anchor")
		}
		if m == nil {
			continue
		}
		tag, err := strconv.ParseUint(m[3], 10, 16)
		if err != nil {
			l.fail(placedError{at.warning(Rejected, "%s is not a key tag", m[3])})
		}
		key := anchorfile.Key{Zone: dns.CanonicalName(m[1]), Tag: uint16(tag), Algorithm: dns.StringToAlgorithm[m[2]], State: anchorfile.Valid, Line: src.line(at.offset)}
		key.DS = &dns.DS{Hdr: dns.RR_Header{Name: key.Zone}, KeyTag: key.Tag, Algorithm: key.Algorithm}
		if view.Anchors = append(view.Anchors, Anchor{Key: key, From: src.name}); len(l.Warnings) == 0 {
			l.warn(Noted, at, "this list has tags but no digests, so its keys are judged by tag and algorithm alone")
		}
	}
	l.list(src, views)
}

func (l *loader) list(src *source, views []View) {
	l.Views = views
	for _, view := range views {
		if len(view.Anchors) > 0 {
			return
		}
	}
	l.fail(fmt.Errorf("%s:1: %w: the list is empty", src.name, anchorfile.ErrNoAnchor))
}
