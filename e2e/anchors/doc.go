// Package anchors compares "rollcall anchors" with real resolvers, and fixes them with it.
package anchors
