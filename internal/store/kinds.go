package store

import (
	"github.com/rollcall-dns/rollcall/internal/store/attempts"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/farms"
	"github.com/rollcall-dns/rollcall/internal/store/incidents"
	"github.com/rollcall-dns/rollcall/internal/store/probes"
	"github.com/rollcall-dns/rollcall/internal/store/queries"
	"github.com/rollcall-dns/rollcall/internal/store/resolvers"
	"github.com/rollcall-dns/rollcall/internal/store/support"
	"github.com/rollcall-dns/rollcall/internal/store/traffic"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// schemaVersion rises with any change to a table, a view or a rollup since the
// last release. Release 0.1 has version 5.
const schemaVersion = 11

// kinds lists every kind of evidence, each after those whose views it reads.
var kinds = []evidence.Kind{
	queries.Kind, visits.Kind, resolvers.Kind, farms.Kind, support.Kind, attempts.Kind, probes.Kind, incidents.Kind, traffic.Kind,
}
