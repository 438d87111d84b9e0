// Package mmsg reads UDP packets and replies to them in batches, on Linux. It
// allocates nothing, where golang.org/x/net makes an address for each packet.
package mmsg
