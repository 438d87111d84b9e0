package anchors

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

// stranding is a resolver that has only the old key.
type stranding struct {
	name string
	software
	main   string
	others []string
	// state is a file in which it follows RFC 5011.
	state string
}

var strandings = []stranding{
	{"Unbound", unbound, "«base»" + fixedOld, nil, ""},
	{"Unbound with trusted-keys", unbound, keysFile, []string{"root.key", "trusted-keys { . «old:quotedkey»; };\n"}, ""},
	{"Unbound with a wildcard", unbound, "«base»include: \"«dir»/d/*\"\n", []string{"d/keys", fixedOld}, ""},
	{"Unbound with state", unbound, autoFile, []string{"root.key", oldDS}, "root.key"},
	{"BIND with views", bind, bindYes + "view staff { match-clients { 192.0.2.0/24; };\n" + staticNew + "};\nview guests {\n" + staticOld + "};", nil, ""},
	{"BIND with state", bind, bindYes + "managed-keys { . initial-key «old:quotedkey»; };\n", nil, "managed-keys.bind.jnl"},
	{"Knot", knot, "«base»" + addOld, nil, ""},
	{"Knot with state", knot, knotManaged, []string{"root.keys", oldDS}, "root.keys"},
	{"PowerDNS", powerDNS, withLua, []string{"a.lua", "clearTA()\n" + taOld}, ""},
	{"PowerDNS with a file", powerDNS, withLua, []string{"a.lua", readFile, "root.key", oldDS}, ""},
	{"dnsmasq", dnsmasq, "«base»dnssec\nconf-dir=«dir»/d\n", []string{"d/keys", optionOld}, ""},
	{"systemd-resolved", resolved, resolvedYes, []string{positive, oldDS}, ""},
}

// onPages are the resolvers that pages give commands for, with Debian's folder and service.
var onPages = map[string]struct {
	stranding    int
	dir, service string
}{
	"Unbound": {3, "/etc/unbound", "unbound"}, "BIND": {5, "/etc/bind", "named"}, "Knot Resolver": {7, "/etc/knot-resolver", "kresd"},
	"PowerDNS Recursor": {9, "/etc/powerdns", "pdns-recursor"}, "dnsmasq": {10, "/etc", "dnsmasq"}, "systemd-resolved": {11, "/", "systemd-resolved"},
}

// ownSystem gives the testbed an /etc and a /run that hold nothing of this machine's resolvers.
func ownSystem(t *testing.T) {
	t.Helper()
	const script = `cp /etc/passwd /etc/group /etc/nsswitch.conf "$0" && mount --bind "$0" /etc && mount -t tmpfs none /run && mkdir -p /run/systemd/resolve`
	if output, err := exec.CommandContext(t.Context(), "sh", "-c", script, t.TempDir()).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
}

func TestStrandedResolversAreFixed(t *testing.T) {
	testenv.Slow(t, "it takes many resolvers through a rollover")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.ResolvedProgram(t)
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		ownSystem(t)
		r := newRig(t, bed)
		upstream := r.signWith(t, bed.Current)
		sites, pageSites := map[string]site{}, map[string]site{}
		for name, p := range onPages {
			pageSites[name] = strandings[p.stranding].runOnce(t, r, p.dir)
		}
		for _, c := range strandings[:len(strandings)-1] {
			sites[c.name] = c.runOnce(t, r, t.TempDir())
		}
		upstream.Kill()
		r.signWith(t, bed.Next)

		question := sentinel.Question{Current: bed.Next.Tag(), Watch: bed.Current.Tag(), Want: sentinel.Dropped}
		for _, fix := range advice.Fixes(question) {
			if s, ok := pageSites[fix.Software]; ok {
				t.Run("as pages say/"+fix.Software, func(t *testing.T) { s.followPage(t, fix.Commands, onPages[fix.Software].service) })
			}
		}
		last := strandings[len(strandings)-1] // it has only one place for its settings
		sites[last.name] = r.write(t, last.software, "/", last.main, last.others...)
		for _, c := range strandings {
			t.Run("as printed/"+c.name, func(t *testing.T) { sites[c.name].followPrinted(t, c.state != "") })
		}
	})
}

// runOnce lets a resolver validate with the old key, and write its state.
func (c stranding) runOnce(t *testing.T, r *rig, dir string) site {
	t.Helper()
	s := r.write(t, c.software, dir, c.main, c.others...)
	p := s.mustStart(t)
	s.await(t, validates)
	testenv.Eventually(t, func() error {
		if a := s.anchors(t, s.path); c.state != "" && !strings.Contains(a.text, `"DNSKEY"`) || c.software.name == bind.name && c.state != "" && !strings.Contains(a.text, "managed-keys.bind") {
			return fmt.Errorf("%s has not written %s: %s", c.name, c.state, a.text)
		}
		return nil
	})
	_ = p.Stop() // some end with a signal's status
	if c.software.name == knot.name {
		check(t, os.Remove(filepath.Join(dir, "data.mdb"))) // its cache
	}
	return s
}

func (s site) mustStart(t *testing.T) *testbed.Process {
	t.Helper()
	p := s.start(t)
	if p == nil {
		t.Fatalf("%s does not start", s.path)
	}
	return p
}

func (s site) startStranded(t *testing.T) *testbed.Process {
	t.Helper()
	p := s.mustStart(t)
	s.await(t, fails)
	// With no file named, it must be found by its process.
	a := s.anchors(t)
	for _, f := range a.Files {
		if f.PID == p.PID() && f.Verdict == stale {
			return p
		}
	}
	t.Fatalf("process %d is not called stale: %s", p.PID(), a.text)
	return nil
}

func (s site) shell(t *testing.T, line string) {
	t.Helper()
	args := []string{"sh", "-c", line}
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	if s.command == nil {
		cmd = testbed.Unprivileged(t, args...)
	}
	cmd.Env = append(os.Environ(), "PATH="+filepath.Dir(s.rollcall)+":/usr/sbin:"+os.Getenv("PATH"))
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", line, err, output)
	}
}

func (s site) wantFixed(t *testing.T) {
	t.Helper()
	s.await(t, validates)
	if a := s.anchors(t, s.path); a.Files[0].Verdict != "current" {
		t.Errorf("after the fix: %s", a.text)
	}
}

// followPrinted runs every command as it is printed.
func (s site) followPrinted(t *testing.T, hasState bool) {
	s.startStranded(t)
	a := s.anchors(t, "--fix", "--yes", s.path)
	if len(a.Fixes) != 1 || a.Fixes[0].Applied == hasState {
		t.Fatalf("a state file, and only that, must be left alone while its resolver runs: %s", a.text)
	}
	for _, line := range slices.Concat(a.Fixes[0].Commands, a.Fixes[0].Reload) {
		s.shell(t, line)
	}
	s.wantFixed(t)
}

// followPage stands in for systemctl, since a testbed has no systemd.
func (s site) followPage(t *testing.T, commands, service string) {
	p := s.startStranded(t)
	for line := range strings.Lines(commands) {
		line = strings.TrimPrefix(strings.TrimSpace(line), "sudo ")
		words := strings.Fields(line)
		if words[0] != "systemctl" {
			s.shell(t, "cd "+filepath.Dir(s.plan)+" && "+line)
			continue
		}
		unit := strings.NewReplacer("'", "", "*", "").Replace(words[2])
		if filepath.Ext(unit) == "" {
			unit += ".service"
		}
		// The packages of the other two are not installed.
		if _, err := os.Stat("/lib/systemd/system/" + unit); !strings.HasPrefix(unit, service) || err != nil && service != "dnsmasq" && s.command != nil {
			t.Errorf("%s is not the service of %s: %v", unit, s.name, err)
		}
		if words[1] != "start" {
			_ = p.Stop() // some end with a signal's status
		}
		if words[1] != "stop" {
			p = s.mustStart(t)
		}
	}
	s.wantFixed(t)
	if a := s.anchors(t, s.path); strings.Contains(a.text, fmt.Sprintf(`"tag": %d,`, s.Current.Tag())) {
		t.Errorf("the revoked key is still there: %s", a.text)
	}
}
