// Package usualfiles says where trust anchors are usually kept.
package usualfiles

// Patterns returns where the packages for Linux, the BSDs and Homebrew keep
// anchors, and the settings that may hold some.
func Patterns() []string {
	return []string{
		"/usr/share/dns/root.key", "/usr/share/dns/root.ds", "/etc/trusted-key.key",
		"/usr/share/dnssec-root/trusted-key.key", "/etc/dnssec/root-anchors.xml",

		"/var/lib/unbound/root.key", "/etc/unbound/root.key", "/etc/unbound/trusted-key.key",
		"/var/unbound/root.key", "/var/unbound/db/root.key",
		"/usr/local/etc/unbound/root.key", "/opt/homebrew/etc/unbound/root.key",
		"/etc/unbound/unbound.conf", "/etc/unbound/unbound.conf.d/*.conf", "/etc/unbound/conf.d/*.conf",

		"/etc/bind/bind.keys", "/etc/bind.keys", "/etc/named.root.key", "/usr/local/etc/namedb/bind.keys",
		"/etc/bind/named.conf", "/etc/bind/named.conf.options", "/etc/bind/named.conf.local", "/etc/named.conf",
		"/var/cache/bind/managed-keys.bind", "/var/cache/bind/*.mkeys",
		"/var/named/dynamic/managed-keys.bind", "/var/named/dynamic/*.mkeys",
		"/var/named/managed-keys.bind", "/usr/local/etc/namedb/working/managed-keys.bind",

		"/var/lib/knot-resolver/root.keys", "/etc/knot-resolver/root.keys", "/usr/local/etc/knot-resolver/root.keys",

		"/usr/share/dnsmasq*/trust-anchors.conf", "/usr/local/share/dnsmasq/trust-anchors.conf",
		"/etc/dnsmasq.conf", "/etc/dnsmasq.d/*.conf",

		"/etc/dnssec-trust-anchors.d/*.positive", "/run/dnssec-trust-anchors.d/*.positive",
		"/usr/local/lib/dnssec-trust-anchors.d/*.positive", "/usr/lib/dnssec-trust-anchors.d/*.positive",

		"/etc/powerdns/recursor.lua", "/etc/powerdns/recursor.conf", "/etc/powerdns/recursor.yml", "/etc/powerdns/recursor.d/*.yml",
		"/etc/pdns-recursor/recursor.lua", "/etc/pdns-recursor/recursor.conf", "/etc/pdns-recursor/recursor.yml",
	}
}
