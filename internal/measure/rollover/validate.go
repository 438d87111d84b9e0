package rollover

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// field returns a step's name in a [File].
func (s Step) field() string { return strings.ReplaceAll(s.String(), "-", "_") }

// Validate returns the plan's first mistake.
func (p Plan) Validate() error {
	if len(p) == 0 {
		return errors.New("there is no key: list at least one")
	}
	for i, k := range p {
		if err := k.checkOrder(); err != nil {
			return fmt.Errorf("%s: %w", k, err)
		}
		for _, earlier := range p[:i] {
			if k.Tag != 0 && earlier.Tag == k.Tag {
				return fmt.Errorf("two keys have the tag %d", k.Tag)
			}
			if k.Name != "" && strings.EqualFold(earlier.Name, k.Name) {
				return fmt.Errorf("two keys are named %q", k.Name)
			}
		}
		if i > 0 {
			if err := checkHandover(p[i-1], k); err != nil {
				return err
			}
		}
	}
	if p[0].Dates[Sign].IsZero() {
		return fmt.Errorf("no key would sign the root: give %s its publish and sign dates", p[0])
	}
	if last := p[len(p)-1]; !last.Dates[StopSigning].IsZero() {
		return fmt.Errorf("no key would sign the root from %s, when %s stops: add the key that replaces it", when(last.Dates[StopSigning]), last)
	}
	return nil
}

func (k Key) checkOrder() error {
	for step := Sign; step <= Remove; step++ {
		switch date, before := k.Dates[step], k.Dates[step-1]; {
		case date.IsZero():
		case before.IsZero():
			return fmt.Errorf("%s has a date, so %s needs one too", step.field(), (step - 1).field())
		case date.Before(before):
			return fmt.Errorf("%s (%s) is before %s (%s): the order is publish, sign, stop_signing, revoke, remove",
				step.field(), when(date), (step - 1).field(), when(before))
		}
	}
	return nil
}

func checkHandover(old, next Key) error {
	for _, step := range []Step{Publish, Sign, StopSigning} {
		if date, before := next.Dates[step], old.Dates[step]; !date.IsZero() && (before.IsZero() || date.Before(before)) {
			return fmt.Errorf("%s replaces %s, so its %s (%s) cannot be before that key's (%s): list the keys oldest first",
				next, old, step.field(), when(date), when(before))
		}
	}
	stop, start := old.Dates[StopSigning], next.Dates[Sign]
	if !stop.IsZero() && (start.IsZero() || start.After(stop)) {
		return fmt.Errorf("no key would sign the root from %s, when %s stops: %s must sign by then, and its sign date is %s",
			when(stop), old, next, when(start))
	}
	return nil
}

// when writes a date as a file would have it.
func when(t time.Time) string {
	switch t = t.UTC(); {
	case t.IsZero():
		return "not given"
	case t.Equal(t.Truncate(24 * time.Hour)):
		return t.Format(time.DateOnly)
	}
	return t.Format(time.RFC3339)
}
