package backup

import (
	"path/filepath"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

// NotIncluded lists what a deployment needs and its archive lacks.
func NotIncluded(folder config.Folder, s config.Settings) []string {
	outside := []string{}
	if s.NATS.URL != "" {
		outside = append(outside, "the NATS servers of nats.url")
	}
	if s.ClickHouse.URL != "" {
		outside = append(outside, "the database of clickhouse.url")
	}
	files := slices.Concat([]string{
		s.Web.CertFile, s.Web.KeyFile, s.Web.ACME.RootFile,
		s.NATS.CredentialsFile, s.NATS.CAFile, s.NATS.CertFile, s.NATS.KeyFile,
		s.History.StateFile, s.History.RootHints, s.Places.PopulationFile, s.Places.PublicResolversFile, s.RolloverFile,
	}, s.History.Seed, s.Places.MMDBFiles)
	dir, _ := filepath.Abs(string(folder)) // on failure, every absolute name is listed
	for _, name := range files {
		rel, err := filepath.Rel(dir, name)
		if name != "" && !filepath.IsLocal(name) && (err != nil || !filepath.IsLocal(rel)) {
			outside = append(outside, name)
		}
	}
	return outside
}
