package figures

import "github.com/rollcall-dns/rollcall/internal/measure/algotest"

// AlgorithmSupport counts the results of one active test.
type AlgorithmSupport struct {
	Test algotest.Test `json:"test"`
	// All counts every visit that ran the test.
	All AlgorithmResults `json:"all"`
	// Validating counts those whose resolvers refused the test zone's own bogus name.
	Validating AlgorithmResults `json:"validating"`
}

// AlgorithmResults counts visits by [algotest.Result].
type AlgorithmResults struct {
	Validates uint64 `json:"validates"`
	Unsigned  uint64 `json:"unsigned"`
	Fails     uint64 `json:"fails"`
	Untested  uint64 `json:"untested"`
}

// Add counts more visits with one result.
func (c *AlgorithmResults) Add(r algotest.Result, visits uint64) {
	switch r {
	case algotest.Validates:
		c.Validates += visits
	case algotest.Unsigned:
		c.Unsigned += visits
	case algotest.Fails:
		c.Fails += visits
	case algotest.Untested:
		c.Untested += visits
	}
}

// Tested returns the visits that a rate is taken of.
func (c AlgorithmResults) Tested() uint64 { return c.Validates + c.Unsigned + c.Fails }
