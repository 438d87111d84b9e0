package db

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

// ClickHouse's error codes.
const (
	TableExists     = 57
	UnknownTable    = 60
	UnknownDatabase = 81
	TableIsDropped  = 218
	QuorumPending   = 286
	NotInQuorum     = 289
)

// HasCode reports whether the server gave one of the error codes.
func HasCode(err error, codes ...int32) bool {
	var exception *clickhouse.Exception
	return errors.As(err, &exception) && slices.Contains(codes, exception.Code)
}

const (
	// retryPause is the most that a refused statement waits. A quorum takes about
	// as long as one replica needs to fetch a part from another.
	retryPause = 250 * time.Millisecond
	// maxTries gives up after about five seconds.
	maxTries = 40
)

// retry repeats a statement that a healthy replica refuses for a moment: an
// insert while another awaits its quorum, or a read that reaches a replica
// before the latest insert does. A write is a dozen statements, and beside other
// writers would seldom get through them all.
func retry(ctx context.Context, statement func() error) error {
	for try := 1; ; try++ {
		err := statement()
		if try == maxTries || !HasCode(err, QuorumPending, NotInQuorum) || !pause.For(ctx, rand.N(retryPause)) {
			return err
		}
	}
}
