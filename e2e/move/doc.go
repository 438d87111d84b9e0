// Package move tests, with real resolvers, that no step in replacing the test zone's
// keys or their algorithm makes a lookup fail.
package move
