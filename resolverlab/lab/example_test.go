package lab_test

import (
	"context"
	"fmt"
	"log"

	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

// This is the main function of a program that plays one scenario with ten seeds.
func Example() {
	lab.RunEngineChild()
	scenario, err := lab.Load("hard-cases")
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	for seed := range uint64(10) {
		l, err := lab.Start(ctx, lab.Config{Scenario: scenario, Seed: seed, Visits: 1000})
		if err != nil {
			log.Fatal(err)
		}
		result, err := l.Run(ctx)
		_ = l.Close()
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("seed %d: %d of %d wrong\n", seed, result.Wrong, result.Definite)
	}
}
