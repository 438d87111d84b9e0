package anchorload

import (
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

var (
	piHoleList   = regexp.MustCompile(`(?m)^[ \t]*(?:misc\.)?dnsmasq_lines[ \t]*=[ \t]*\[`)
	piHoleDNSSEC = regexp.MustCompile(`(?m)^[ \t]*(?:dns\.)?dnssec[ \t]*=`)
)

// readPiHole reads the settings from which Pi-hole 6 writes its dnsmasq.conf at each start.
func (l *loader) readPiHole(src *source) {
	var settings struct {
		DNS  struct{ DNSSEC *bool }
		Misc struct {
			Lines  []string `toml:"dnsmasq_lines"`
			Folder bool     `toml:"etc_dnsmasq_d"`
		}
	}
	if err := toml.Unmarshal([]byte(src.text), &settings); err != nil {
		line := 1
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ = syntax.Position()
		}
		l.fail(placedError{src.at(line).warning(Rejected, "these are not Pi-hole's settings: %v", err)})
		return
	}
	d, list := &dnsmasqReader{loader: l}, 0
	if m := piHoleDNSSEC.FindStringIndex(src.text); m != nil && settings.DNS.DNSSEC != nil && *settings.DNS.DNSSEC {
		d.dnssec = &spot{src, m[0]}
		d.addPiHoleOwn(filepath.Join(filepath.Dir(src.path), "dnsmasq.conf"))
	}
	if settings.Misc.Folder && l.Host.exists("/etc/dnsmasq.d") {
		d.confDir(src.at(1), []string{"/etc/dnsmasq.d"})
	}
	if m := piHoleList.FindStringIndex(src.text); m != nil {
		list = m[1]
		d.view.Slot = src.place(list, list, TOMLItem)
		d.view.Slot.Before = "\n    "
	}
	for _, line := range settings.Misc.Lines {
		d.line(spot{src, list + max(0, strings.Index(src.text[list:], line))}, line, 0)
	}
	// Pi-hole writes out every setting, so a file without this one is an excerpt.
	if l.Whole = settings.DNS.DNSSEC != nil; !l.Whole {
		l.warn(Noted, src.at(1), "dns.dnssec is not in the file, and Pi-hole validates only if that is true")
	}
	d.finish()
}

// addPiHoleOwn adds the anchors that Pi-hole writes of its own accord, before the user's lines.
func (d *dnsmasqReader) addPiHoleOwn(path string) {
	if raw, err := d.Host.read(path); err == nil {
		src := d.source(path, d.Host.name(path), raw, hashStyle)
		for at, line := range src.lines() {
			if strings.Contains(line, "Additional user configuration") {
				break
			}
			if strings.HasPrefix(line, "trust-anchor=") {
				d.line(at, line, 0)
			}
		}
	}
	if d.view.Anchors = fixed(d.view.Anchors, true); !slices.ContainsFunc(d.view.Anchors, isRoot) {
		d.view.Unseen = d.unseen()
	}
}
