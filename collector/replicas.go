package collector

import (
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

// replicaSettings let a rebuild see the insert before it, whichever replica
// answers, and keep an acknowledged insert through the loss of one.
var replicaSettings = clickhouse.Settings{
	"insert_quorum":                 "auto",
	"insert_quorum_parallel":        0,
	"select_sequential_consistency": 1,
	// Or else every try would go to the server that we are connected to, even
	// while it is behind the others.
	"prefer_localhost_replica": 0,
}

const (
	// turnPause is the most that a refused statement waits. A quorum takes about
	// as long as one replica needs to fetch a part from another.
	turnPause = 250 * time.Millisecond
	// turnTries gives up after about five seconds.
	turnTries = 40
)

// inTurn repeats a statement that a replica refuses in the ordinary course of
// replicaSettings: an insert while another awaits its quorum, or a read that
// reaches a replica before the latest insert does. A write is a dozen
// statements, and beside other writers would seldom get through them all.
func inTurn(ctx context.Context, statement func() error) error {
	for try := 1; ; try++ {
		err := statement()
		if try == turnTries || !hasCode(err, codeQuorumPending, codeNotInQuorum) || !pause.For(ctx, rand.N(turnPause)) {
			return err
		}
	}
}

var (
	mergeTree = regexp.MustCompile(`ENGINE = (\w*MergeTree)(?:\((.*?)\))?`)
	// unreplicated matches the table that a migration fills on each server itself.
	unreplicated = regexp.MustCompile(`^\s*CREATE TABLE IF NOT EXISTS \S+\.decisions\s`)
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
