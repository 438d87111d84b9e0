// Package e2e tests the built program from outside, with a real browser behind
// real resolvers.
package e2e
