package rpl

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// Settings is a file's header, in terms that any resolver has.
type Settings struct {
	Dialect    Dialect
	Stubs      map[string][]netip.AddrPort // by zone; those of "." are the root hints
	Forwards   map[string][]netip.AddrPort // by zone
	RootName   string                      // of the hinted root server
	Anchors    []dns.RR                    // static
	Managed    []Key                       // under RFC 5011
	Insecure   []string                    // negative trust anchors
	Date       time.Time                   // for which the signatures were made; zero if not given
	AnyDate    bool                        // validity periods are not to be checked
	Minimise   bool
	Sentinel   bool
	Aggressive bool // RFC 8198
	Signal     bool // key tags, by RFC 8145
	NoIPv4     bool
	NoIPv6     bool
	Uncommon   []string // "key: value" of the settings that only the file's own resolver has
	clause     string   // the Unbound clause being read
	zone       string   // its name
	addresses  []netip.AddrPort
}

// neutral lists the settings that cannot change an rcode, the AD bit or an
// answer section, with "" for any value, and otherwise the one harmless value.
var neutral = map[string]string{
	// Logs and files.
	"verbosity": "", "log-time-ascii": "", "log-servfail": "", "val-log-level": "", "directory": "",
	// The other sections of an answer, and the order of records.
	"minimal-responses": "", "rrset-roundrobin": "", "ede": "", "harden-unknown-additional": "",
	"iter-scrub-promiscuous": "", "val-clean-additional": "",
	// When and whether a query is sent.
	"target-fetch-policy": "", "prefetch": "", "prefetch-key": "", "stub-prime": "",
	// The player is an allowed client, and makes no exception of any server's address.
	"access-control": "", "do-not-query-localhost": "", "force-ipv6": "",
	// These stand in for algorithms that a build lacks; here the real ones are used.
	"fake-sha1": "", "fake-dsa": "",
	// Off, this only permits glue that a careful resolver goes without.
	"harden-glue": "",
	// What the RFCs ask for anyway.
	"harden-referral-path": "no", "harden-algo-downgrade": "no", "harden-dnssec-stripped": "yes",
}

func (s *Settings) read(r *reader) error {
	*s = Settings{
		Stubs: map[string][]netip.AddrPort{}, Forwards: map[string][]netip.AddrPort{},
		RootName: "k.root-servers.net.", Minimise: true, Sentinel: true, Signal: true, zone: ".",
	}
	for {
		word, rest, ok := r.next()
		var err error
		switch {
		case !ok:
			return errors.New("CONFIG_END is missing")
		case word == "CONFIG_END":
			s.endClause()
			return nil
		case word == "SCENARIO_BEGIN" && s.addresses == nil: // Deckard's header is optional
			r.line--
			return nil
		case word == "AUTOTRUST_FILE":
			err = s.readManaged(r)
		default:
			key, value, found := strings.Cut(uncomment(word+" "+rest, "#"), ":")
			if !found {
				return fmt.Errorf("%q is not a setting", word)
			}
			if err = s.set(strings.TrimSpace(key), strings.Trim(value, " \t\"'")); err != nil {
				err = fmt.Errorf("%s: %w", key, err)
			}
		}
		if err != nil {
			return err
		}
	}
}

func (s *Settings) readManaged(r *reader) error {
	lines, err := r.until("AUTOTRUST_END")
	if err != nil {
		return err
	}
	keys, err := parseKeys(lines)
	s.Managed = append(s.Managed, keys...)
	return err
}

func (s *Settings) set(key, value string) (err error) {
	var on bool
	switch key {
	case "server": // older files of Deckard's have it too
	case "stub-zone", "forward-zone":
		s.endClause()
		s.Dialect, s.clause = Unbound, key
	case "name":
		s.zone = dns.CanonicalName(value)
	case "stub-name":
		s.RootName = dns.CanonicalName(value)
	case "stub-addr", "forward-addr":
		return s.addServer(key, value)
	case "trust-anchor":
		var rr dns.RR
		rr, err = parseRecord(value)
		s.Anchors = append(s.Anchors, rr)
	case "domain-insecure":
		s.Insecure = append(s.Insecure, dns.CanonicalName(value))
	case "val-override-date", "val-override-timestamp":
		return s.setDate(value)
	case "query-minimization", "qname-minimisation":
		s.Minimise, err = parseSwitch(value)
	case "aggressive-nsec":
		s.Aggressive, err = parseSwitch(value)
	case "root-key-sentinel":
		s.Sentinel, err = parseSwitch(value)
	case "trust-anchor-signaling":
		s.Signal, err = parseSwitch(value)
	case "do-ip4":
		on, err = parseSwitch(value)
		s.NoIPv4 = !on
	case "do-ip6":
		on, err = parseSwitch(value)
		s.NoIPv6 = !on
	default:
		if harmless, ok := neutral[key]; !ok || harmless != "" && harmless != value {
			s.Uncommon = append(s.Uncommon, key+": "+value)
		}
	}
	return err
}

func (s *Settings) addServer(key, value string) error {
	address, err := netip.ParseAddr(value)
	if err != nil {
		return err
	}
	server := netip.AddrPortFrom(address, 53)
	if key == "forward-addr" && s.Dialect == Deckard {
		s.Forwards["."] = append(s.Forwards["."], server)
	} else {
		s.addresses = append(s.addresses, server)
	}
	return nil
}

// endClause files the servers of a clause, whose name may come after them.
func (s *Settings) endClause() {
	servers := s.Stubs
	if s.clause == "forward-zone" {
		servers = s.Forwards
	}
	if len(s.addresses) > 0 {
		servers[s.zone] = append(servers[s.zone], s.addresses...)
	}
	s.zone, s.addresses = ".", nil
}

// setDate takes a time in either form of RFC 4034 section 3.2, or -1.
func (s *Settings) setDate(value string) (err error) {
	const layout = "20060102150405"
	if len(value) == len(layout) {
		s.Date, err = time.Parse(layout, value)
		return err
	}
	seconds, err := strconv.ParseInt(value, 10, 64)
	if s.AnyDate = seconds == -1; seconds > 0 {
		s.Date = time.Unix(seconds, 0).UTC()
	}
	return err
}

func parseSwitch(value string) (bool, error) {
	switch strings.ToLower(value) {
	case "yes", "on", "true", "1":
		return true, nil
	case "no", "off", "false", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither on nor off", value)
}
