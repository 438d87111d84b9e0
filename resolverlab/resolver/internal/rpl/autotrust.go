package rpl

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// Key is a managed trust anchor.
type Key struct {
	Record dns.RR // DNSKEY or DS
	State  string // as RFC 5011 section 4 names it
	Since  time.Time
}

var (
	// stateNames is indexed by the numbers in Unbound's files.
	stateNames     = []string{"Start", "AddPend", "Valid", "Missing", "Revoked", "Removed"}
	stateNote      = regexp.MustCompile(`;;state=([0-5])\b`)
	lastChangeNote = regexp.MustCompile(`;;lastchange=(\d+)`)
)

// parseKeys reads one of Unbound's auto-trust-anchor files. It may be the plain
// output of dig, in which only the secure entry points, if any, are anchors.
func parseKeys(lines []string) ([]Key, error) {
	var keys, zoneKeys []Key
	for _, line := range lines {
		text := strings.TrimSpace(uncomment(line, ";"))
		if text == "" {
			continue
		}
		rr, err := parseRecord(text)
		if err != nil {
			return nil, err
		}
		key := Key{Record: rr, State: "Valid"}
		if note := lastChangeNote.FindStringSubmatch(line); note != nil {
			seconds, err := strconv.ParseInt(note[1], 10, 64)
			if err != nil {
				return nil, err
			}
			key.Since = time.Unix(seconds, 0).UTC()
		}
		note := stateNote.FindStringSubmatch(line)
		if note != nil {
			key.State = stateNames[note[1][0]-'0']
		}
		switch dnskey, ok := rr.(*dns.DNSKEY); {
		case ok && note == nil && dnskey.Flags&dns.SEP == 0:
			zoneKeys = append(zoneKeys, key)
		case ok || rr.Header().Rrtype == dns.TypeDS:
			keys = append(keys, key)
		}
	}
	if keys == nil {
		return zoneKeys, nil
	}
	return keys, nil
}

// compareKeys compares the state of each public key. One in the Start or the
// Removed state is as good as absent.
func compareKeys(got, want []Key) error {
	g, w := states(got), states(want)
	if maps.Equal(g, w) {
		return nil
	}
	return fmt.Errorf("the keys are %v, want %v", slices.Sorted(maps.Values(g)), slices.Sorted(maps.Values(w)))
}

// states describes each key's state, by its public key or digest.
func states(keys []Key) map[string]string {
	described := map[string]string{}
	for _, key := range keys {
		if key.State == "Start" || key.State == "Removed" {
			continue
		}
		switch rr := key.Record.(type) {
		case *dns.DNSKEY:
			unrevoked := *rr
			unrevoked.Flags &^= dns.REVOKE
			described[rr.PublicKey] = fmt.Sprintf("%d:%s", unrevoked.KeyTag(), key.State)
		case *dns.DS:
			described[strings.ToLower(rr.Digest)] = fmt.Sprintf("DS-%d:%s", rr.KeyTag, key.State)
		}
	}
	return described
}
