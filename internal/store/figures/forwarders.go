package figures

// ForwarderCell is what the lookup for a validating forwarder showed among the
// visitors of one network in one country. ASN is 0 and Country empty where they
// are not known. It counts tested visits only.
type ForwarderCell struct {
	ASN     uint32
	Country string
	// Conclusive is the visits whose lookup either found one or showed that there is
	// none. Found is the former alone.
	Conclusive, Found Sample
	// ConclusiveReady and FoundReady are the parts of those whose sentinel answers,
	// taken alone, read ready. The verdict of FoundReady is undetermined.
	ConclusiveReady, FoundReady Sample
	// Prefixes is about how many different prefixes cast the votes of Conclusive.
	// See [Tally].
	Prefixes uint64
}

// Sample is some visits, as they came and as they count. See [Tally].
type Sample struct {
	Visits uint64
	Votes  float64
}

// Add counts another sample in.
func (s *Sample) Add(other Sample) {
	s.Visits += other.Visits
	s.Votes += other.Votes
}
