package scenario

import "time"

// Capture is when the root's traffic is recorded: for a while, at regular times. The
// zero value is the whole run.
type Capture struct {
	From  time.Time     `yaml:"from"`
	Every time.Duration `yaml:"every"`
	For   time.Duration `yaml:"for"`
}

// Captured returns the recording that holds a time, or else the next. It is false if
// the run ends first.
func (s *Scenario) Captured(at time.Time) (Span, bool) {
	c, span := s.Capture, Span{s.Start(), s.End}
	if c.Every > 0 {
		span.From = c.From.Add(max(at.Sub(c.From), 0).Truncate(c.Every))
		if !at.Before(span.From.Add(c.For)) {
			span.From = span.From.Add(c.Every)
		}
		span.Until = span.From.Add(min(c.For, s.End.Sub(span.From)))
	}
	return span, span.From.Before(s.End) && at.Before(span.Until)
}

func (c *checker) checkCapture(at place) {
	if c.Capture == (Capture{}) {
		return
	}
	if from := at.key("from"); checkDate(from, c.Capture.From) && c.timelineSound {
		from.need(Span{c.Start(), c.End}.Holds(c.Capture.From), "it must lie within the run")
	}
	at.key("for").need(c.Capture.For >= time.Minute, "give a time of at least 1m")
	at.key("every").need(c.Capture.Every >= c.Capture.For, "give a time that is no shorter than for")
}
