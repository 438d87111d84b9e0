// Package rsapath names how far a deployment can see a validator without ECDSA.
// That takes a chain of trust of RSA keys alone, from the root to the test zone.
package rsapath

// State is what a deployment knows of that chain.
type State uint8

const (
	// None means that the zone's apex is signed with ECDSA, so visits leave out the RSA tests.
	None State = iota
	// Unverified means that the apex is signed with RSA, but the chain above it has
	// not been shown to be. Visits run the RSA tests, yet algorithm 13 has no figure.
	Unverified
	// Holds means that the whole chain has been verified.
	Holds
)
