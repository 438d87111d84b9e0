// Package released holds today's code to what earlier releases promised. Its
// baselines are in testdata/releases, and docs/reference/compatibility.md
// explains them.
package released
