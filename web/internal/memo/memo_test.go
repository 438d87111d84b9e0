package memo

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestReadsAreSharedBrieflyAndErrorsNever(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := New(Config{Keep: time.Second, Timeout: time.Minute, Parallel: 1})
		var calls atomic.Int64
		ask := func(key string, err error, want int64) {
			got, _ := Do(t.Context(), g, key, func(context.Context) (int64, error) { return calls.Add(1), err })
			if got != want {
				t.Errorf("%s came from read %d, want %d", key, got, want)
			}
		}
		var all sync.WaitGroup
		for range 20 {
			all.Go(func() { ask("a", nil, 1) })
		}
		all.Wait()
		ask("b", errors.New("down"), 2)
		ask("b", nil, 3)
		time.Sleep(2 * time.Second)
		ask("a", nil, 4)
	})
}
