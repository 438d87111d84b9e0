package event

import (
	"context"
	"time"
)

// Delivery is one batch on its way to the store. It comes again, to this
// consumer or another, until it is acknowledged.
type Delivery interface {
	// Batch returns bytes for [Decode].
	Batch() []byte
	// Published returns when the batch entered the stream.
	Published() time.Time
	// Ack says that the store has every event of the batch.
	Ack() error
	// InProgress puts off the batch's redelivery.
	InProgress() error
	// SetAside keeps a batch that cannot be decoded where an operator can find
	// it, and ends its delivery.
	SetAside(ctx context.Context, cause error) error
}

// Source hands out the batches that have yet to be stored.
type Source interface {
	// Fetch gathers batches until about maxBytes are in hand or wait has passed.
	// It may return none.
	Fetch(ctx context.Context, maxBytes int, wait time.Duration) ([]Delivery, error)
}
