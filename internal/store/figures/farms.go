package figures

// FarmCell is what is known of farms in front of one [Cell]'s visitors.
type FarmCell struct {
	ASN     uint32
	Country string
	Farms
}

// Farms counts the visits behind a resolver whose members are known to disagree.
type Farms struct {
	// Traced counts the tested visits whose resolvers the query log showed. No other
	// can be known to be behind a farm.
	Traced uint64
	// Votes is those of the visits that are behind one. See [Tally].
	Votes ByVerdict[float64]
}

// ForwarderSample is the votes of the visits whose answers read ready, and whose
// lookup for a validating forwarder was conclusive.
type ForwarderSample struct {
	// Found is the part of Votes that found one. Their verdict is undetermined.
	Votes, Found float64
	// Repeats is the part of Votes from prefixes that had voted on another day.
	Repeats float64
}
