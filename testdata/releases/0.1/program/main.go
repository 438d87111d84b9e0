// This program was written against release 0.1, and is never edited. It is built
// in a module of its own, so it can use the types under internal/ only through
// the exported signatures that mention them. Its argument is a ClickHouse URL.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

var ctx = context.Background()

func main() {
	lab.RunEngineChild()
	store := openStore(os.Args[1])
	defer store.Close()
	readFigures(store)
	serveWeb(store)
	serveZone()
	recoverAnchor()
	playScenario()
}

func show(label string, values ...any) { fmt.Println(append([]any{label + ":"}, values...)...) }

func ok(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	ok(err)
	return value
}

// argument returns the zero value of a method's argument, whose type has no name here.
func argument[A, R any](func(context.Context, A) (R, error)) (zero A) { return zero }

// allocate points a field at a new value.
func allocate[T any](field **T) *T {
	*field = new(T)
	return *field
}

// grow adds an element to a slice, and returns it.
func grow[S ~[]T, T any](slice *S) *T {
	*slice = append(*slice, *new(T))
	return &(*slice)[len(*slice)-1]
}
