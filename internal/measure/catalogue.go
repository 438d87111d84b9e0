// Package measure is the catalogue of tests, and the observations that clients
// make of them. A test is one name to look up. Everything else that handles
// tests, from the API to the tables, takes them from here.
package measure

import "slices"

// The tests of RFC 8509 sections 3 and 4, with a control added.
const (
	Control Test = iota
	Bogus
	NotCurrent
	IsWatch
	NotWatch
)

// Forwarder is the lookup that shows a validating dnsmasq. It follows the algorithm tests.
const Forwarder Test = 25

// The five tests again, in a child zone that only RSA keys lead to. They follow
// [Forwarder], and show a validator that takes the first five for unsigned.
const (
	RSAControl Test = Forwarder + 1 + iota
	RSABogus
	RSANotCurrent
	RSAIsWatch
	RSANotWatch
)

// rsaChild is the zone of those tests.
const rsaChild = "alg8"

const (
	// Tries is how often a name must fail before that decides a verdict.
	Tries = 3
	// farmRepeats would all miss one stale member of four once in a hundred visits,
	// even from a client that never asks again after SERVFAIL.
	farmRepeats = 16
)

// catalogue lists every test. A test's position is its number, which is stored,
// so new rows go last.
var catalogue = slices.Concat(
	[]Row{
		Control: {
			Name: "control", Label: "control", Branch: ValidBranch, Repeats: Tries - 1,
			Shows: "Correctly signed: should always resolve",
		},
		Bogus: {
			Name: "bogus", Label: "bogus", Branch: BogusBranch, Repeats: Tries - 1,
			Shows: "Has a broken signature: fails if you validate",
		},
		NotCurrent: {
			Name: "not-current", Sentinel: Sentinel{Key: CurrentKey}, Branch: ValidBranch, Repeats: Tries - 1,
			Shows: "Fails if your resolver knows the sentinel",
		},
		IsWatch: {
			Name: "is-watch", Sentinel: Sentinel{Key: WatchKey, IsTA: true}, Branch: ValidBranch, Repeats: farmRepeats, Mark: "i",
			Shows: "Fails if key {watch} is not trusted",
		},
		NotWatch: {
			Name: "not-watch", Sentinel: Sentinel{Key: WatchKey}, Branch: ValidBranch, Repeats: farmRepeats, Mark: "n",
			Shows: "Fails if key {watch} is trusted",
		},
	},
	pair("alg8"), pair("alg10"), pair("alg13"), pair("alg14"), pair("alg15"), pair("alg16"),
	pair("ds1"), pair("ds2"), pair("ds4"), pair("nsec3"),
	[]Row{
		{
			Name: "forwarder", Suite: Forwarding, Label: "w.c", Branch: ForwarderBranch,
			Shows: "Should resolve, and makes a validating dnsmasq ask for a key that nothing else needs",
		},
		{
			Name: "rsa-control", Suite: RSA, Label: "control", Branch: ValidBranch, Child: rsaChild,
			Shows: "Correctly signed with RSA: should always resolve",
		},
		{
			Name: "rsa-bogus", Suite: RSA, Label: "bogus", Branch: BogusBranch, Child: rsaChild, Repeats: Tries - 1,
			Shows: "Has a broken RSA signature: fails if you validate",
		},
		{
			Name: "rsa-not-current", Suite: RSA, Sentinel: Sentinel{Key: CurrentKey}, Branch: ValidBranch, Child: rsaChild, Repeats: Tries - 1,
			Shows: "Signed with RSA: fails if your resolver knows the sentinel",
		},
		{
			Name: "rsa-is-watch", Suite: RSA, Sentinel: Sentinel{Key: WatchKey, IsTA: true}, Branch: ValidBranch, Child: rsaChild, Repeats: 1,
			Shows: "Signed with RSA: fails if key {watch} is not trusted",
		},
		{
			Name: "rsa-not-watch", Suite: RSA, Sentinel: Sentinel{Key: WatchKey}, Branch: ValidBranch, Child: rsaChild, Repeats: 1,
			Shows: "Signed with RSA: fails if key {watch} is trusted",
		},
	},
	pair("large"), pair("tcp"), pair("dual"), pair("dualnx"), pair("rsa1536"), pair("alg18"),
)

// pair returns the two tests of an algorithm test's child zone.
func pair(child string) []Row {
	return []Row{
		{
			Name: child + "-valid", Suite: Optional, Group: child, Branch: ValidBranch, Child: child,
			Shows: "Correctly signed in the zone " + child + ": should always resolve",
		},
		{
			Name: child + "-bogus", Suite: Optional, Group: child, Branch: BogusBranch, Child: child,
			Shows: "Has a broken signature in the zone " + child + ": fails if you validate that zone",
		},
	}
}
