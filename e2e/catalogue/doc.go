// Package catalogue tests that a row in the catalogue is all that a new test
// needs. It is a package of its own because it changes the catalogue for the
// whole program.
package catalogue
