package sentinel

import "encoding/json"

// Outcome is what became of one test. Its number is stored, so the order is
// fixed.
type Outcome uint8

const (
	// Timeout is the zero value: nothing is known about the test.
	Timeout Outcome = iota
	// Resolved means that the name gave an address.
	Resolved
	// Failed means that every resolver tried refused to give one.
	Failed
)

var outcomeNames = []string{Timeout: "timeout", Resolved: "resolved", Failed: "failed"}

func (o Outcome) String() string { return nameOf(outcomeNames, o) }

// MarshalText implements [encoding.TextMarshaler].
func (o Outcome) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (o *Outcome) UnmarshalText(text []byte) error {
	return parseName(o, "outcome", outcomeNames, text)
}

// Outcomes holds one outcome for each [Test]. In JSON it is an object keyed by
// test name, in which a test that is left out timed out.
type Outcomes [len(Tests)]Outcome

// MarshalJSON implements [json.Marshaler].
func (o Outcomes) MarshalJSON() ([]byte, error) {
	byTest := make(map[Test]Outcome, len(o))
	for _, t := range Tests {
		byTest[t] = o[t]
	}
	return json.Marshal(byTest)
}

// UnmarshalJSON implements [json.Unmarshaler].
func (o *Outcomes) UnmarshalJSON(data []byte) error {
	var byTest map[Test]Outcome
	if err := json.Unmarshal(data, &byTest); err != nil {
		return err
	}
	*o = Outcomes{}
	for t, outcome := range byTest {
		o[t] = outcome
	}
	return nil
}
