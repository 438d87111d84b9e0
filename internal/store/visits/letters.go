package visits

import (
	"fmt"
	"iter"
	"strconv"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// The database spells the outcomes of one attempt as a word, with a letter for
// each test in the catalogue's order, such as RFFRF or -----RF. A word ends at the
// last test that was asked. Views put "1:" before that of a first repeat, and so on.
const (
	// outcomeLetters spells each [measure.Outcome].
	outcomeLetters = "TRF"
	notAsked       = '-'
	// failedButForCD takes the place of the control's F when the same query worked
	// with CD set. It travels through the rollups like any other letter.
	failedButForCD = 'C'
	// resolvedButUnsteady takes the place of the control's R when the repeats of
	// some test disagreed.
	resolvedButUnsteady = 'U'
	// forwarderLetters spells a control that resolved, for each [sentinel.Forwarder]:
	// no claim, none found, or a validator found.
	forwarderLetters = "RNV"
)

// bogusLetters take the place of the bogus name's letter, and add what the RSA
// path showed. After L and M, the word has the outcomes of the RSA tests.
var bogusLetters = map[byte]bogusOutcome{
	'B': {outcome: measure.Resolved, rsaPath: true},
	'E': {outcome: measure.Failed, rsaPath: true},
	'L': {outcome: measure.Failed, rsaPath: true, lacksECDSA: true},
	'M': {outcome: measure.Failed, lacksECDSA: true},
}

type bogusOutcome struct {
	outcome             measure.Outcome
	rsaPath, lacksECDSA bool
}

// Letter returns an outcome as the database spells it.
func Letter(o measure.Outcome) byte { return outcomeLetters[o] }

// formatPart returns the word for the observations of one attempt.
func formatPart(part measure.Observations) string {
	word := make([]byte, 0, 32)
	for _, o := range part {
		for len(word) < int(o.Lookup.Test) {
			word = append(word, notAsked)
		}
		word = append(word, outcomeLetters[o.Outcome])
	}
	return string(word)
}

// parseWords reads a visit's observations. It passes over the tests that a later
// release has added.
func parseWords(words string) (obs measure.Observations, _ error) {
	for word := range strings.FieldsSeq(words) {
		var attempt uint64
		if number, rest, repeated := strings.Cut(word, ":"); repeated {
			var err error
			if attempt, err = strconv.ParseUint(number, 10, 8); err != nil {
				return nil, errUnknown(words)
			}
			word = rest
		}
		for i, letter := range []byte(word) {
			if letter == notAsked || i > 0xff || !measure.Test(i).Known() {
				continue
			}
			outcome := strings.IndexByte(outcomeLetters, plain(i, letter))
			if outcome < 0 {
				return nil, errUnknown(words)
			}
			obs.Set(measure.Lookup{Test: measure.Test(i), Attempt: uint8(attempt)}, measure.Outcome(outcome))
		}
	}
	return obs, nil
}

// plain returns the letter that a control's or a bogus name's stands for.
func plain(test int, letter byte) byte {
	switch bogus, marked := bogusLetters[letter]; {
	case test == int(measure.Bogus) && marked:
		return outcomeLetters[bogus.outcome]
	case test == int(measure.Control) && letter == failedButForCD:
		return outcomeLetters[measure.Failed]
	case test == int(measure.Control) && (letter == resolvedButUnsteady || strings.IndexByte(forwarderLetters, letter) >= 0):
		return outcomeLetters[measure.Resolved]
	}
	return letter
}

func errUnknown(letters string) error {
	return fmt.Errorf("the database holds unknown outcomes %q", letters)
}

// FormatProbe returns the word for what a probe saw of the tests that decide a
// verdict.
func FormatProbe(e probeproto.Evidence) string {
	return formatEvidence(e.Sentinel())
}

func formatEvidence(e sentinel.Evidence) string {
	word := formatPart(e.Outcomes.Observations())
	for letter, bogus := range bogusLetters {
		if e.Outcomes[measure.Control] == measure.Resolved && bogus == (bogusOutcome{e.Outcomes[measure.Bogus], e.RSAPath, e.LacksECDSA}) {
			word = word[:measure.Bogus] + string(letter) + word[measure.Bogus+1:]
		}
	}
	switch control := e.Outcomes[measure.Control]; {
	case e.ControlResolvedWithCD && control == measure.Failed:
		return string(failedButForCD) + word[1:]
	case e.Unsteady && control == measure.Resolved:
		return string(resolvedButUnsteady) + word[1:]
	case control == measure.Resolved:
		return string(forwarderLetters[e.Forwarder]) + word[1:]
	}
	return word
}

// ParseEvidence reads the word for the tests that decide a verdict.
func ParseEvidence(word string, reported bool) (sentinel.Evidence, error) {
	e := sentinel.Evidence{Reported: reported}
	if len(word) != len(e.Outcomes) {
		return e, errUnknown(word)
	}
	for i := range e.Outcomes {
		outcome := strings.IndexByte(outcomeLetters, plain(i, word[i]))
		if outcome < 0 {
			return sentinel.Evidence{Reported: reported}, errUnknown(word)
		}
		e.Outcomes[i] = measure.Outcome(outcome)
	}
	e.ControlResolvedWithCD, e.Unsteady = word[0] == failedButForCD, word[0] == resolvedButUnsteady
	e.Forwarder = sentinel.Forwarder(max(0, strings.IndexByte(forwarderLetters, word[0])))
	bogus := bogusLetters[word[measure.Bogus]]
	e.RSAPath, e.LacksECDSA = bogus.rsaPath, bogus.lacksECDSA
	return e, nil
}

// ByBogusLetter returns, in order, each letter that the bogus name of a reported
// visit can have beside a control that resolved, with the evidence that it spells.
func ByBogusLetter() iter.Seq2[byte, sentinel.Evidence] {
	return func(yield func(byte, sentinel.Evidence) bool) {
		for _, bogus := range []measure.Outcome{measure.Resolved, measure.Failed} {
			for _, e := range onEveryPath(sentinel.Outcomes{measure.Control: measure.Resolved, measure.Bogus: bogus}) {
				if !yield(formatEvidence(e)[measure.Bogus], e) {
					return
				}
			}
		}
	}
}
