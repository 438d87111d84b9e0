package resolver

import (
	"strings"

	"github.com/miekg/dns"
)

// Inside the package every name is absolute and in lower case, so == compares them.

// A question is a name and a type, in class IN.
type question struct {
	name  string
	qtype uint16
}

func (q question) String() string { return q.name + " " + dns.Type(q.qtype).String() }

// home returns the name whose zone holds the answer. A DS record lives on the
// parent's side of a zone cut (RFC 4035 section 2.4).
func (q question) home() string {
	if q.qtype == dns.TypeDS {
		return parent(q.name)
	}
	return q.name
}

// parent drops a name's first label. The root is its own parent.
func parent(name string) string {
	next, end := dns.NextLabel(name, 0)
	if end {
		return "."
	}
	return name[next:]
}

// within reports whether name is at or below zone.
func within(name, zone string) bool {
	for len(name) > len(zone) && name != "." {
		name = parent(name)
	}
	return name == zone
}

// below reports whether name is strictly below zone.
func below(name, zone string) bool { return name != zone && within(name, zone) }

// ancestor returns the last labels of a name.
func ancestor(name string, labels int) string {
	for range dns.CountLabel(name) - labels {
		name = parent(name)
	}
	return name
}

// nextCloser returns the ancestor of name that is one label longer than encloser
// (RFC 5155 section 1.3).
func nextCloser(name, encloser string) string {
	return ancestor(name, dns.CountLabel(encloser)+1)
}

// child puts labels in front of a name.
func child(labels, name string) string {
	return labels + "." + strings.TrimPrefix(name, ".")
}

// wireName returns a name as it reads after a trip over the wire, in lower case.
func wireName(name string) (string, bool) {
	var wire [255]byte // RFC 1035 section 2.3.4
	n, err := dns.PackDomainName(dns.Fqdn(name), wire[:], 0, nil, false)
	if err != nil || n > len(wire) {
		return "", false
	}
	name, _, err = dns.UnpackDomainName(wire[:n], 0)
	return dns.CanonicalName(name), err == nil
}
