package cli

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// QuestionFlags adds the flags that say which root keys to ask about.
func QuestionFlags(cmd *cobra.Command, q *sentinel.Question) {
	flags := cmd.Flags()
	flags.Var((*keyTag)(&q.Current), "current-key", "the key tag of the KSK that signs the root")
	flags.Var((*keyTag)(&q.Watch), "watch-key", "the key tag of the root KSK to ask about")
	flags.TextVar(&q.Want, "want", q.Want, "the `state` wanted for --watch-key: trusted or dropped")
	flags.TextVar(&q.Dialect, "dialect", q.Dialect, "the sentinel `labels` to send: rfc8509 or draft")
	cmd.MarkFlagsRequiredTogether("current-key", "watch-key")
}

// keyTag is always decimal. The usual number flags would read a tag copied from
// a sentinel label, such as 01234, as octal.
type keyTag uint16

func (t *keyTag) String() string { return strconv.Itoa(int(*t)) }
func (*keyTag) Type() string     { return "tag" }

func (t *keyTag) Set(text string) error {
	n, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return errors.New("a key tag is a decimal number from 0 to 65535")
	}
	*t = keyTag(n)
	return nil
}

// RolloverFlag adds the flag that names a file of the root's keys and dates.
func RolloverFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "rollover", "", "a `file` that adds root keys and dates to those built in")
}

// TimeFlag adds a flag that takes a date or a time. Without a zone it is UTC.
func TimeFlag(cmd *cobra.Command, t *time.Time, name, usage string) {
	cmd.Flags().Var((*moment)(t), name, usage)
}

type moment time.Time

func (*moment) Type() string { return "time" }

func (m *moment) String() string {
	if time.Time(*m).IsZero() {
		return ""
	}
	return time.Time(*m).Format(time.RFC3339)
}

func (m *moment) Set(text string) error {
	for _, layout := range []string{time.DateOnly, time.RFC3339, time.DateTime, "2006-01-02T15:04:05", "2006-01-02T15:04", "20060102150405"} {
		if t, err := time.Parse(layout, text); err == nil {
			*m = moment(t.UTC())
			return nil
		}
	}
	return fmt.Errorf("%q is not a time such as 2027-01-27 or 2027-01-27T16:00:00Z", text)
}
