package anchorload

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// dnsmasqCache is the default size of its cache.
const dnsmasqCache = 150

var (
	dnsmasqOption = regexp.MustCompile(`^\s*([^=\s]*)\s*(=?)\s*(.*?)\s*$`)
	dnsmasqDS     = regexp.MustCompile(`(?i)^[^,]*,(?:\s*IN\s*,)?(?:\s*\d+\s*,){3}[0-9a-f\s]+$`)
	debianConfDir = regexp.MustCompile(`(?m)^CONFIG_DIR="?([^"\s]+)`)
)

// dnsmasqReader gathers options from files and the command line, which add up.
type dnsmasqReader struct {
	*loader

	view   View
	dnssec *spot
	// smallCache is set while the cache is smaller than validation needs.
	smallCache *spot
	// hasOthers is true once an option is not a trust anchor.
	hasOthers, hasScript bool
}

func (l *loader) readDnsmasq(src *source) {
	d := &dnsmasqReader{loader: l}
	d.read(src)
	if toml := filepath.Join(filepath.Dir(src.path), "pihole.toml"); filepath.Base(src.path) == "dnsmasq.conf" && l.Host.exists(toml) {
		l.Program, l.MadeFrom = PiHole, toml
	}
	if l.Process != nil {
		d.readArgs()
	} else if src.path == "/etc/dnsmasq.conf" {
		d.readDebianService()
	}
	l.Whole = d.hasOthers || l.Process != nil || len(d.view.Anchors) == 0 || filepath.Base(src.path) == "dnsmasq.conf"
	if src.path != os.DevNull {
		d.view.Slot = src.slotAtEnd(DnsmasqOption, "", "")
	}
	d.finish()
	if l.Program == Dnsmasq && !d.hasScript && l.Host.exists(src.path) { // its checker would run the script
		l.checker = []string{"dnsmasq", "--test", "-C", src.path}
	}
}

func (d *dnsmasqReader) finish() {
	switch {
	case d.dnssec == nil && d.Whole:
		d.view.Off = d.main.at(1).says("the option dnssec is not set")
	case d.dnssec != nil && d.view.Unseen == nil && !slices.ContainsFunc(d.view.Anchors, isRoot):
		d.warn(Rejected, *d.dnssec, "dnsmasq will not start with dnssec and no trust anchor for the root, unless its command line gives one")
	case d.dnssec != nil && d.smallCache != nil && d.Process == nil:
		d.warn(Rejected, *d.smallCache, "dnsmasq will not start with dnssec and a cache-size below %d", dnsmasqCache)
	}
	d.Views = []View{d.view}
}

func (d *dnsmasqReader) read(src *source) {
	for at, line := range src.lines() {
		d.line(at, line, DnsmasqOption)
	}
}

func (d *dnsmasqReader) line(at spot, line string, syntax Syntax) {
	end := at.offset + len(line)
	if m := hashComment.FindStringIndex(line); m != nil {
		line = line[:m[0]]
	}
	m := dnsmasqOption.FindStringSubmatch(line)
	if m == nil {
		return
	}
	name, value := m[1], strings.ReplaceAll(m[3], `"`, "")
	d.hasOthers = d.hasOthers || name != "" && name != "trust-anchor"
	switch {
	case strings.HasPrefix(name, "--"), m[2] == "" && value != "", name == "dnssec" && m[2] != "":
		d.warn(Rejected, at, "dnsmasq will not start with this line. An option in a file is name or name=value, with no dashes before it")
	case name == "dnssec":
		d.dnssec = &at
	case name == "dnssec-debug":
		d.view.Off = at.says("dnssec-debug lets bogus answers through")
	case name == "cache-size":
		d.smallCache = nil
		if size, err := strconv.Atoi(value); err == nil && size < dnsmasqCache {
			d.smallCache = &at
		}
	case name == "trust-anchor":
		d.trustAnchor(at, end, syntax, value)
	case name == "conf-file" && value != "":
		d.includeOnce(at, within(d.Dir, value))
	case name == "conf-dir":
		d.confDir(at, strings.Split(value, ","))
	case name == "conf-script":
		d.hasScript = true
		d.warn(Unfollowed, at, "conf-script was not run, and may change the trust anchors")
	}
}

func (d *dnsmasqReader) trustAnchor(at spot, end int, syntax Syntax, value string) {
	switch {
	case !strings.Contains(value, ",") && value != "." && value != "":
		d.warn(Unfollowed, at, "a name alone is a negative trust anchor to newer versions of dnsmasq, but 2.90 will not start with it")
		return
	case !dnsmasqDS.MatchString(value):
		d.warn(Rejected, at, "dnsmasq takes a zone, three numbers and a digest here, and nothing after them")
	}
	d.view.Anchors = append(d.view.Anchors, d.anchor(at, end, syntax, "trust-anchor="+value)...)
}

// includeOnce follows dnsmasq, which reads no file twice.
func (d *dnsmasqReader) includeOnce(at spot, path string) {
	switch resolved := d.Host.real(path); {
	case resolved == d.main.real && at.src.real != "", slices.Contains(d.chain, resolved):
		d.warn(Noted, at, "this includes %s in a loop, which dnsmasq passes over", d.Host.name(path))
	case !slices.Contains(d.Files, resolved):
		d.include(at, path, hashStyle, d.read)
	}
}

// confDir reads a folder. A suffix with a star is required, and one without is left out.
func (d *dnsmasqReader) confDir(at spot, fields []string) {
	dir := within(d.Dir, strings.TrimSpace(fields[0]))
	for _, name := range d.folder(at, dir) {
		choosy, chosen, barred := false, false, name[0] == '.' || strings.HasSuffix(name, "~") || name[0] == '#' && strings.HasSuffix(name, "#")
		for _, field := range fields[1:] {
			suffix, required := strings.CutPrefix(strings.TrimSpace(field), "*")
			has := suffix != "" && len(name) > len(suffix) && strings.HasSuffix(name, suffix)
			choosy, chosen, barred = choosy || required && suffix != "", chosen || required && has, barred || !required && has
		}
		path := filepath.Join(dir, name)
		if info, err := os.Stat(d.Host.real(path)); !barred && chosen == choosy && (err != nil || info.Mode().IsRegular()) {
			d.includeOnce(at, path)
		}
	}
}

func (d *dnsmasqReader) readArgs() {
	at := spot{src: &source{name: d.Process.file("cmdline")}}
	for _, name := range []string{"dnssec", "dnssec-debug"} {
		if slices.Contains(d.args(), "--"+name) {
			d.line(at, name, 0)
		}
	}
	for _, flags := range [][]string{{"--trust-anchor"}, {"--conf-file", "-C"}, {"--conf-dir", "-7"}, {"--conf-script"}} {
		for _, value := range flagValues(d.args(), flags...) {
			d.line(at, flags[0][2:]+"="+value, 0)
		}
	}
}

// readDebianService adds the arguments that Debian's start-up script gives.
func (d *dnsmasqReader) readDebianService() {
	const rootDS = "/usr/share/dns/root.ds"
	at := d.main.at(1)
	defaults, _ := d.Host.read("/etc/default/dnsmasq") // other systems have none
	if m := debianConfDir.FindSubmatch(defaults); m != nil {
		d.confDir(at, strings.Split(string(m[1]), ","))
	}
	for _, path := range []string{"/etc/init.d/dnsmasq", "/usr/share/dnsmasq/init-system-common"} {
		if script, _ := d.Host.read(path); strings.Contains(string(script), rootDS) && d.Host.exists(rootDS) {
			anchors, _ := d.records(at, rootDS)
			d.view.Anchors = append(d.view.Anchors, fixed(anchors, true)...)
			return
		}
	}
}
