package engine

import (
	"log/slog"
	"slices"
	"testing"
)

// What is kept of ClickHouse's output is bounded, and the same however the pipe cuts it.
func FuzzOutput(f *testing.F) {
	f.Add([]byte("one\n\n0. frame @ 0x1f\n<Error> TCPHandler: two\nthree\r\nfour\nfive\nsix"), uint8(2))
	f.Add(append(slices.Repeat([]byte("x"), maxLine+1), '\n'), uint8(200))
	f.Fuzz(func(t *testing.T, printed []byte, size uint8) {
		log := slog.New(slog.DiscardHandler)
		whole, cut := &output{log: log}, &output{log: log}
		if n, err := whole.Write(printed); n != len(printed) || err != nil {
			t.Fatalf("wrote %d of %d bytes: %v", n, len(printed), err)
		}
		for part := range slices.Chunk(printed, 1+int(size)) {
			_, _ = cut.Write(part)
		}
		if whole.tail() != cut.tail() || len(cut.line) > maxLine || len(cut.tail()) > tailLines*(maxLine+len("; ")) {
			t.Errorf("kept %q, and in pieces %q", whole.tail(), cut.tail())
		}
	})
}
