package figures

import "time"

// Quality says what the pipeline has lost, and how far behind it is.
type Quality struct {
	// Dropped lists the nodes that dropped events, worst first.
	Dropped []Dropped
	// Damaged and Newer count the batches that were set aside: those that cannot
	// be decoded, and those that had to wait for a newer collector.
	Damaged, Newer uint64
	// Lag is how long events took from the stream to the totals when that was last
	// measured, at Measured, which is zero if it never was. WorstLag is the most.
	Lag, WorstLag time.Duration
	Measured      time.Time
	// RollupLag is how much older than the totals the breakdowns by place and by
	// resolver are now. It is 0 when they have caught up.
	RollupLag time.Duration
}

// Dropped counts the events that one node could not pass on.
type Dropped struct {
	Node   string
	Events uint64
	// Last is when it last said so.
	Last time.Time
}
