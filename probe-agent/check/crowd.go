package check

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"strings"
	"sync"
)

// forEach runs a step for every resolver, and for no more than [Config.Parallel] at
// once. One that has not answered only waits, so it takes no place.
func (cfg *Config) forEach(examiners []*examiner, step func(i int)) {
	places := make(chan struct{}, cfg.Parallel)
	var wg sync.WaitGroup
	for i, e := range examiners {
		wg.Go(func() {
			if cfg.Parallel > 0 && e.log[0].reply != nil {
				places <- struct{}{}
				defer func() { <-places }()
			}
			step(i)
		})
	}
	wg.Wait()
}

// newJournal gives a resolver labels of its own, or the run's. Addresses that lead to
// one cache then cost the name server no more than one address does.
func (cfg *Config) newJournal(runSeed string) *journal {
	if !cfg.ShareNames {
		runSeed = rand.Text()
	}
	return &journal{seed: runSeed, labels: map[string]int{}}
}

// label returns one that this resolver has not been asked for, so that no cache in
// front of a farm can answer it.
func (j *journal) label(purpose string) string {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.labels[purpose]++
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %d %s", j.seed, j.labels[purpose], purpose))
	return strings.ToLower(base32.StdEncoding.EncodeToString(sum[:10]))
}
