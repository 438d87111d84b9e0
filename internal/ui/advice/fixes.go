package advice

import (
	"fmt"
	"strings"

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

// Fixes returns the steps for the resolvers in common use. Each starts with the [Goal].
func Fixes(q sentinel.Question) []Fix {
	fixes := []Fix{
		{"Unbound", "cat /var/lib/unbound/root.key",
			"Use auto-trust-anchor-file instead of a fixed trust-anchor, and let Unbound write to that file and its folder. " +
				"To catch up at once, update the package, stop Unbound, move the file aside, run unbound-anchor and start it again."},
		{"BIND", "rndc managed-keys status",
			"Update BIND, set dnssec-validation auto, remove any static-key, static-ds or trusted-keys entry for the root, " +
				"and let named write to its managed-keys-directory."},
		{"Knot Resolver", "cat /usr/share/dns/root.key",
			"Update Knot Resolver and the package that holds its root keys (dns-root-data on Debian), then restart it. " +
				"With a writable file, trust_anchors.add_file follows later changes by itself."},
		{"PowerDNS Recursor", "rec_control get-tas",
			"It does not follow RFC 5011: its trust anchors are built in or configured. Upgrade it, correct any trust anchors in its settings, and restart it."},
		{"dnsmasq", "grep -r trust-anchor /etc/dnsmasq.conf /etc/dnsmasq.d /usr/share/dnsmasq*",
			"It does not follow RFC 5011. Update the package (and dns-root-data on Debian) or the router’s firmware, " +
				"or correct the trust-anchor lines, then restart it."},
	}
	for i := range fixes {
		fixes[i].Steps = Goal(q) + " " + fixes[i].Steps
	}
	return fixes
}

// Dig returns the commands that repeat the tests with the zone's fixed names.
func Dig(q sentinel.Question, zone string) []string {
	commands := make([]string, 0, len(sentinel.Tests))
	for _, t := range sentinel.Tests {
		commands = append(commands, fmt.Sprintf("dig %s.%s. A", q.Label(t), strings.TrimSuffix(zone, ".")))
	}
	return commands
}
