package anchorfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// keyDataTimers precede the key in KEYDATA: refresh, add and remove hold-down.
const keyDataTimers = 3

var (
	unboundState = regexp.MustCompile(`;;state=(\d*)`)
	unboundSince = regexp.MustCompile(`;;lastchange=(\d+)`)
	knotState    = regexp.MustCompile(`;\s*(Start|AddPend|Valid|Missing|Revoked|Removed):(\d*)\s*(?:;\s*KeyTag|$)`)

	// The six states of RFC 5011 section 4, by Unbound's numbers and Knot's names.
	rfcStates = map[string]State{
		"0": Pending, "1": Pending, "2": Valid, "3": Missing, "4": Revoked, "5": Revoked,
		"Start": Pending, "AddPend": Pending, "Valid": Valid, "Missing": Missing, "Revoked": Revoked, "Removed": Revoked,
	}
)

// stateFromComment applies the state that Unbound or Knot Resolver wrote beside a
// key, and reports whether there was one.
func (r *reader) stateFromComment(key *Key, comment string) (bool, error) {
	m := unboundState.FindStringSubmatch(comment)
	if m != nil {
		r.Format = formatUnbound
		if since := unboundSince.FindStringSubmatch(comment); since != nil {
			key.history.Since = unixTime(since[1])
		}
	} else if m = knotState.FindStringSubmatch(comment); m != nil {
		r.Format = formatKnot
		if m[1] == "AddPend" {
			key.history.Until = unixTime(m[2])
		}
	} else {
		return false, nil
	}
	state, ok := rfcStates[m[1]]
	if !ok {
		return true, fmt.Errorf("the state is %s, and Unbound's are 0 to 5", quote(m[1]))
	}
	if key.State != Revoked { // the flag outranks any comment
		key.State = state
	}
	return true, nil
}

func unixTime(digits string) time.Time {
	seconds, err := strconv.ParseUint(digits, 10, 32)
	if err != nil || seconds == 0 {
		return time.Time{}
	}
	return time.Unix(int64(seconds), 0).UTC()
}

// keyData reads a record of BIND's managed-keys.bind.
func (z *zoneReader) keyData(e entry, data []string) error {
	z.Format = formatBINDState
	if len(data) < keyDataTimers+3 {
		return z.errorf(e.line, "the KEYDATA is truncated: it needs three times and a key")
	}
	var timers [keyDataTimers]time.Time
	for i := range timers {
		var err error
		if timers[i], err = time.Parse("20060102150405", data[i]); err != nil {
			return z.errorf(e.line, "%s is not a time of the form YYYYMMDDHHMMSS", quote(data[i]))
		}
	}
	data = data[keyDataTimers:]
	if squeeze(data) == "000" {
		z.passedOver = z.errorf(e.line, "no trust anchor: this is the placeholder that BIND keeps until it has fetched and validated "+
			"the zone's keys; run 'rndc managed-keys sync', and if it stays, check the initial keys in bind.keys")
		return nil
	}
	key, err := newDNSKEY(z.owner, data)
	refresh, add, remove := timers[0], timers[1], timers[2]
	// A hold-down that has run out since the file was written proves nothing: the
	// key is trusted only once BIND has seen it again (RFC 5011 section 2.2).
	waiting := strings.Contains(e.comment, "trust pending") ||
		!strings.Contains(e.comment, "trusted since") && (add.After(refresh) || add.After(z.at))
	switch {
	case remove.Unix() != 0:
		key.State = Revoked
	case key.State == Valid && waiting:
		key.State, key.history.Until = Pending, add
	}
	return z.add(e.line, key, err)
}

// readState reads what the reference resolver saves.
func (r *reader) readState() error {
	stored, err := trustanchor.ReadState([]byte(r.text))
	if err != nil {
		line := 1
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			line = r.lineAt(min(int(syntax.Offset), len(r.text)))
		}
		return r.errorf(line, "%w", err)
	}
	line, rest := 1, r.text
	for _, k := range stored {
		if before, after, ok := strings.Cut(rest, `"tag"`); ok {
			line, rest = line+strings.Count(before, "\n"), after
		}
		key := Key{Zone: k.Zone, Tag: k.Tag, State: rfcStates[k.State.String()], Line: line, DS: k.DS, DNSKEY: k.DNSKEY, history: k}
		switch {
		case k.DNSKEY != nil:
			key.Algorithm = k.DNSKEY.Algorithm
		case k.DS != nil:
			key.Algorithm = k.DS.Algorithm
		default:
			continue
		}
		r.Keys = append(r.Keys, key)
	}
	return nil
}
