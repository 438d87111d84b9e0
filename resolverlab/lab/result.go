package lab

import "time"

// Result compares what the platform measured with the truth. A scenario, a seed
// and a number of visits always give the same Result.
type Result struct {
	Scenario  string `json:"scenario"`
	Seed      uint64 `json:"seed"`
	Resolvers int    `json:"resolvers"`
	Score
	// TurnedAway counts those who could not load the page, and so made no visit.
	TurnedAway int `json:"turned_away"`
	// MeanFetches and MaxFetches count the test fetches of the visits that ran to
	// their end, apart from algorithm tests.
	MeanFetches float64 `json:"mean_fetches"`
	MaxFetches  int     `json:"max_fetches"`
	// Confusion counts visits by truth (ready, not-ready, unaffected or broken)
	// and then by verdict. Pairs that never occurred are left out.
	Confusion map[string]map[string]int `json:"confusion"`
	// ReadyMixed counts by truth the ready visits whose resolvers disagree.
	ReadyMixed map[string]int `json:"ready_mixed"`
	// Populations scores each group of users that the scenario names.
	Populations []Population `json:"populations"`
	// Breakage has one entry for each rollover.
	Breakage []Breakage `json:"breakage"`
	// Forecasts has one entry for each event after the first.
	Forecasts []Forecast `json:"forecasts"`
	// Events is the root's timeline.
	Events []Event `json:"events"`
	// Series cuts the run into equal periods.
	Series []Period `json:"series"`
}

// Score says how often the method was wrong.
type Score struct {
	// Visits includes those that were never reported.
	Visits int `json:"visits"`
	// Definite counts the verdicts ready, not-ready and unaffected.
	Definite int `json:"definite"`
	// Wrong counts the definite verdicts that the truth contradicts.
	Wrong int `json:"wrong"`
}

// Population is the score of one group of users.
type Population struct {
	Name string `json:"name"`
	Score
}

// Breakage sets a prediction against what a rollover did. Shares run from 0 to 1.
type Breakage struct {
	// At is when a key stopped signing, and Keys are those that signed from then.
	At   time.Time `json:"at"`
	Keys []string  `json:"keys"`
	// Sample counts the tested visits that asked about one of Keys in the two
	// weeks before. If it is 0, nothing was predicted.
	Sample int `json:"sample"`
	// PredictedLow is the share of them that read not-ready. PredictedHigh adds the
	// three parts below. Both are the dashboard's, without weights for networks.
	PredictedLow  float64 `json:"predicted_low"`
	PredictedHigh float64 `json:"predicted_high"`
	// PredictedUnknown is undetermined and inconsistent. PredictedFarms read ready or
	// unaffected behind a farm whose members disagree, and PredictedForwarders is the
	// estimate of other ready visits behind a validating forwarder. Those two are nil,
	// and left out, if there was no evidence.
	PredictedUnknown    float64  `json:"predicted_unknown"`
	PredictedFarms      *float64 `json:"predicted_farms"`
	PredictedForwarders *float64 `json:"predicted_forwarders"`
	// Real is the share of visitors who could load the page before the rollover and
	// could not once caches had run out. RealUsers is that share of all users.
	Real      float64 `json:"real"`
	RealUsers float64 `json:"real_users"`
	// Networks lists those that lost users, the worst hit first.
	Networks []BrokenNetwork `json:"networks"`
}

// Forecast sets what visitors were told of an event against what it did.
type Forecast struct {
	Event
	// KeysSize is the bytes in the root's DNSKEY answer after it.
	KeysSize int `json:"keys_size"`
	// A sample of the visits of the two weeks before ran the tests for it. Each was
	// Warned that it breaks or is at risk, told that this is Untested, or Cleared.
	Warned   Outcome `json:"warned"`
	Untested Outcome `json:"untested"`
	Cleared  Outcome `json:"cleared"`
	// Real is the share of all visitors whom it cut off.
	Real float64 `json:"real"`
}

// Outcome counts the visits with one forecast, and those whose resolvers then broke.
type Outcome struct {
	Visits int `json:"visits"`
	Broke  int `json:"broke"`
}

// BrokenNetwork is a network in which a rollover cut users off.
type BrokenNetwork struct {
	ASN     uint32 `json:"asn"`
	Name    string `json:"name"`
	Country string `json:"country"`
	Users   uint64 `json:"users"`
	// Share is the part of its users that was cut off: 1 if it went dark.
	Share float64 `json:"share"`
}

// Event is one step of the root's timeline, such as "publish B, sign with A".
type Event struct {
	At   time.Time `json:"at"`
	What string    `json:"what"`
}

// Period counts the visits from one time until the next period's.
type Period struct {
	From       time.Time      `json:"from"`
	Verdicts   map[string]int `json:"verdicts"`
	Truth      map[string]int `json:"truth"`
	TurnedAway int            `json:"turned_away"`
	// ReadyMixed counts the ready visits whose resolvers disagree.
	ReadyMixed int `json:"ready_mixed"`
}

// Progress says how far a run has come.
type Progress struct {
	// Done of Total visits have been played.
	Done, Total int
	// Now is the virtual time.
	Now time.Time
	// Event is the root's latest.
	Event Event
}
