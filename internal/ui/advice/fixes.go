package advice

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// AnchorSource is where the root's trust anchors are published (RFC 9718).
const AnchorSource = "https://data.iana.org/root-anchors/root-anchors.xml"

// Fix says how to bring one resolver's trust anchors up to date.
type Fix struct {
	Software string
	// Inspect is a command that shows the anchors. Its paths are Debian's.
	Inspect string
	Steps   string
	// Commands, one to a line, reach the goal on Debian with Rollcall installed.
	Commands string
}

// Goal says what a resolver's trust anchors should be.
func Goal(q sentinel.Question) string {
	switch {
	case q.Current == q.Watch:
		return fmt.Sprintf("Key %d must be trusted.", q.Current)
	case q.Want == sentinel.Dropped:
		return fmt.Sprintf("Key %d must be trusted, and key %d gone or revoked.", q.Current, q.Watch)
	default:
		return fmt.Sprintf("Keys %d and %d must both be trusted.", q.Current, q.Watch)
	}
}

// FixCommand returns the command that reaches the [Goal] on a resolver's host, after it
// has shown the change. The note is empty, or says what else the command needs.
func FixCommand(q sentinel.Question) (command, note string) {
	command = "sudo rollcall anchors --fix"
	if q.Want == sentinel.Dropped && q.Current != q.Watch {
		command += " --drop-revoked"
	}
	// Without the key, the command would find nothing to add.
	if !isBuiltIn(q.Current) || q.Want != sentinel.Dropped && !isBuiltIn(q.Watch) {
		return command + " --rollover rollover.yaml", " The fix needs a rollover file with the keys' digests, as rollover.yaml in the current folder."
	}
	return command, ""
}

// Fixes returns the steps for the resolvers in common use. Each starts with the [Goal].
func Fixes(q sentinel.Question) []Fix {
	fix, unlisted := FixCommand(q)
	fix += " --yes "
	// A resolver that follows RFC 5011 would write over a change to its state.
	stopped := func(settings, stop, start string) string {
		return "sudo systemctl stop " + stop + "\n" + fix + settings + "\nsudo systemctl start " + start
	}
	restarted := func(settings, unit string) string { return fix + settings + "\nsudo systemctl restart " + unit }
	fixes := []Fix{
		{"Unbound", "cat /var/lib/unbound/root.key",
			"With auto-trust-anchor-file, and the right to write to that file and its folder, it follows later rollovers by itself.",
			stopped("/etc/unbound/unbound.conf", "unbound", "unbound")},
		{"BIND", "rndc managed-keys status",
			"With dnssec-validation auto, no static key for the root and a writable managed-keys-directory, it follows later rollovers by itself.",
			stopped("/etc/bind/named.conf", "named", "named")},
		{"Knot Resolver", "cat /usr/share/dns/root.key",
			"On Debian its keys come with the package dns-root-data, so keep that up to date. With a writable file, trust_anchors.add_file follows later rollovers by itself.",
			stopped("/etc/knot-resolver/kresd.conf", "'kresd@*'", "kresd.target")},
		{"PowerDNS Recursor", "rec_control get-tas",
			"It does not follow RFC 5011, so keep it and dns-root-data up to date.",
			restarted("/etc/powerdns/recursor.conf", "pdns-recursor")},
		{"dnsmasq", "grep -r trust-anchor /etc/dnsmasq.conf /etc/dnsmasq.d /usr/share/dnsmasq*",
			"It does not follow RFC 5011, so keep it and dns-root-data up to date. On a router, install the latest firmware.",
			restarted("/etc/dnsmasq.conf", "dnsmasq")},
		{"Pi-hole 6", "grep trust-anchor /etc/pihole/dnsmasq.conf",
			"Its trust anchors come with Pi-hole, so keep that up to date.",
			restarted("/etc/pihole/pihole.toml", "pihole-FTL")},
		{"systemd-resolved", "journalctl -u systemd-resolved --grep 'IN DS'",
			"It does not follow RFC 5011. Its trust anchors come with systemd, unless /etc/dnssec-trust-anchors.d has one for the root.",
			restarted("/etc/systemd/resolved.conf", "systemd-resolved")},
	}
	for i := range fixes {
		fixes[i].Steps = Goal(q) + " " + fixes[i].Steps + unlisted
	}
	return fixes
}

func isBuiltIn(tag uint16) bool {
	return slices.ContainsFunc(rootkeys.KSKs(), func(k rootkeys.KSK) bool { return k.Tag == tag })
}

// Dig returns the commands that repeat the tests with the zone's fixed names.
func Dig(q sentinel.Question, zone string) []string {
	commands := make([]string, 0, len(sentinel.Tests))
	for _, t := range sentinel.Tests {
		commands = append(commands, fmt.Sprintf("dig %s.%s. A", q.Label(t), strings.TrimSuffix(zone, ".")))
	}
	return commands
}
