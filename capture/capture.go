// Package capture counts what resolvers reveal in an authoritative server's traffic:
// their trust anchors (RFC 8145), their algorithms (RFC 6975), and how often they ask
// for the root's keys. It keeps no query name.
package capture
