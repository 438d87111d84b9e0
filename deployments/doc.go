// Package deployments holds the files that package and run Rollcall. Its only
// code is the tests that hold those files to the program.
package deployments
