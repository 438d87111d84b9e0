// Package manual holds the tests that keep the README and docs/ true: they follow
// its links, type its commands and start servers with its settings.
package manual
