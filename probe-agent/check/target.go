package check

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

const (
	dnsPort = "53"
	dotPort = "853" // RFC 7858 section 3.1
)

// Target is a resolver and the way to reach it.
type Target struct {
	text, scheme string
	host, port   string
	// serverName is for a certificate that does not name the host.
	serverName string
	url        string
}

// At returns the target for plain DNS at an address.
func At(address netip.AddrPort) Target {
	t := Target{text: address.String(), scheme: "udp", host: address.Addr().String(), port: strconv.Itoa(int(address.Port()))}
	if t.port == dnsPort {
		t.text = t.host
	}
	return t
}

// ParseTarget reads IP[:PORT], tcp://IP[:PORT], tls://HOST[:PORT][#NAME] or
// https://HOST[:PORT][/PATH]. A port may also follow @, as in Unbound, or in plain DNS
// #, as in dnsmasq and dig. A URL may end in the template {?dns} (RFC 8484 section 3).
func ParseTarget(text string) (Target, error) {
	t := Target{text: strings.TrimSpace(text), scheme: "udp"}
	rest := t.text
	if scheme, after, ok := strings.Cut(rest, "://"); ok {
		t.scheme, rest = strings.ToLower(scheme), after
	}
	var err error
	switch t.scheme {
	case "udp", "tcp":
		if err = t.setHost(rest, dnsPort); err == nil && !t.Addr().IsValid() {
			err = errors.New("plain DNS needs an IP address, such as 192.0.2.53 or [2001:db8::53]:5353")
		}
	case "tls":
		rest, t.serverName, _ = strings.Cut(rest, "#")
		err = t.setHost(rest, dotPort)
	case "https":
		err = t.setURL()
	default:
		err = errors.New("use IP[:PORT], tcp://, tls:// or https://")
	}
	if err == nil && strings.ContainsAny(t.text, " \t") {
		err = errors.New("it has more than an address in it")
	}
	if err != nil {
		return Target{}, fmt.Errorf("resolver %.80q: %w", text, err)
	}
	return t, nil
}

func (t *Target) setHost(text, defaultPort string) error {
	text = strings.TrimSuffix(text, "/")
	var err error
	if i := strings.IndexAny(text, "#@"); i >= 0 {
		t.host, t.port = unbracket(text[:i]), text[i+1:]
	} else if t.host, t.port, err = net.SplitHostPort(text); err != nil {
		t.host, t.port = unbracket(text), defaultPort
	}
	port, err := strconv.ParseUint(t.port, 10, 16)
	switch {
	case strings.Contains(text, "#") && strings.ContainsAny(t.port, ".#"):
		return errors.New("a certificate's name needs tls:// before the address")
	case err != nil || port == 0:
		return errors.New("a port is a number from 1 to 65535")
	case strings.ContainsAny(t.host, ",;|"): // an IPv6 zone would take any text
		return errors.New("it has more than an address in it")
	}
	t.port = strconv.FormatUint(port, 10)
	if !t.Addr().IsValid() && !isHostName(strings.TrimSuffix(t.host, ".")) {
		return errors.New("it has no IP address or host name")
	}
	return nil
}

func unbracket(host string) string { return strings.TrimSuffix(strings.TrimPrefix(host, "["), "]") }

func (t *Target) setURL() error {
	// A query that is posted expands the template with no variables (RFC 8484 section 4.1).
	u, err := url.Parse(strings.TrimSuffix(strings.TrimSuffix(t.text, "{?dns}"), "{&dns}"))
	if err != nil {
		return errors.Unwrap(err) // the outer error repeats the text
	}
	u.Path = cmp.Or(u.Path, "/dns-query")
	t.url, t.text = u.String(), strings.Replace(t.text, u.User.String()+"@", "", 1) // reports show no password
	return t.setHost(u.Host, "443")
}

// String returns the target as it was written.
func (t Target) String() string { return t.text }

// Canonical returns one spelling for all the ways to write a target. It has no password.
func (t Target) Canonical() string {
	host := strings.ToLower(strings.TrimSuffix(t.host, "."))
	if address := t.Addr(); address.IsValid() {
		host = address.Unmap().String()
	}
	switch server := net.JoinHostPort(host, t.port); {
	case t.scheme == "udp" && t.port == dnsPort:
		return host
	case t.scheme == "udp":
		return server
	case t.scheme == "https":
		u, _ := url.Parse(t.url) // it has been parsed before
		return "https://" + server + u.RequestURI()
	default:
		return strings.TrimSuffix(t.scheme+"://"+server+"#"+t.serverName, "#")
	}
}

// Addr returns the target's IP address, which is not valid if it has a host name.
func (t Target) Addr() netip.Addr {
	address, _ := netip.ParseAddr(t.host)
	return address
}

var hostName = regexp.MustCompile(`^[\w-]{1,63}(\.[\w-]{1,63})*$`)

func isHostName(name string) bool { return len(name) <= 253 && hostName.MatchString(name) }
