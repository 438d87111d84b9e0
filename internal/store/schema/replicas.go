package schema

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// ReplicaSettings let a rebuild see the insert before it, whichever replica
// answers, and keep an acknowledged insert through the loss of one.
var ReplicaSettings = clickhouse.Settings{
	"insert_quorum":                 "auto",
	"insert_quorum_parallel":        0,
	"select_sequential_consistency": 1,
	// Or else every try would go to the server that we are connected to, even
	// while it is behind the others.
	"prefer_localhost_replica": 0,
	// An ALTER returns once every replica has it.
	"alter_sync": 2,
}

var (
	mergeTree = regexp.MustCompile(`ENGINE = (\w*MergeTree)(?:\((.*?)\))?`)
	// unreplicated matches the tables that each server fills for itself.
	unreplicated = regexp.MustCompile(`^\s*CREATE TABLE IF NOT EXISTS \S+\.(decisions|schema_migrations)\s`)
)

// replicate spells out the path in Keeper, because the default one holds a UUID
// that replicas agree on only under ON CLUSTER.
func (m member) replicate(statement string) string {
	engine := mergeTree.FindStringSubmatch(statement)
	if engine == nil || unreplicated.MatchString(statement) {
		return statement
	}
	args := fmt.Sprintf("'/rollcall/{database}/%d/{table}', '{replica}', %s", m.shard, engine[2])
	return strings.NewReplacer(
		engine[0], fmt.Sprintf("ENGINE = Replicated%s(%s)", engine[1], strings.TrimSuffix(args, ", ")),
		// Keeper would drop an insert that equals an earlier one, and arrivals can.
		"\nSETTINGS ", "\nSETTINGS replicated_deduplication_window = 0, ",
	).Replace(statement)
}
