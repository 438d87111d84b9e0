// Package cdns reads C-DNS 1.0 (RFC 8618).
package cdns

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

// A block usually holds 5,000 to 10,000 queries, in about a megabyte, and nests 5 deep.
const (
	maxBlock    = 32 << 20
	maxElements = 1 << 18
	maxNesting  = 16
	readAhead   = 1 << 20
)

// The first bytes of CBOR items (RFC 8949 section 3).
const (
	array           = 0x80
	indefiniteArray = 0x9f
	end             = 0xff
	fileType        = "\x65C-DNS"
)

var decoding, _ = cbor.DecOptions{MaxNestedLevels: maxNesting, MaxArrayElements: maxElements, MaxMapPairs: 1024}.DecMode()

// Recognise looks for an array that begins with the file type.
func Recognise(head []byte) bool {
	return len(head) > 0 && (head[0] == array+3 || head[0] == indefiniteArray) && bytes.HasPrefix(head[1:], []byte(fileType))
}

// Read decodes a file, and calls whole after each block, with the bytes that it has read beyond.
func Read(r *bufio.Reader, d *traffic.Decoder, whole func(ahead int)) error {
	in := &items{r: r}
	for {
		if err := readOne(in, d, func() { whole(len(in.ahead)) }); err != nil {
			return err
		}
		whole(len(in.ahead))
		// Files may have been joined.
		if head, err := in.peek(1 + len(fileType)); len(head) == 0 && errors.Is(err, io.EOF) {
			return nil
		} else if !Recognise(head) {
			return errors.New("other data follows the last block")
		}
	}
}

func readOne(in *items, d *traffic.Decoder, whole func()) error {
	head, err := in.take(1 + len(fileType))
	if err != nil {
		return err
	}
	indefinite := head[0] == indefiniteArray
	var p preamble
	if _, err := in.decode(&p); err != nil {
		return err
	}
	if p.Major != 1 {
		return fmt.Errorf("it is C-DNS %d.%d, and only version 1 is read", p.Major, p.Minor)
	}
	blocks, err := in.arrayLen()
	if err != nil {
		return err
	}
	for ; blocks != 0; blocks-- {
		whole()
		if next, _ := in.peek(1); blocks < 0 && len(next) == 1 && next[0] == end {
			_, _ = in.take(1)
			break
		}
		var b block
		raw, err := in.decode(&b)
		if err != nil {
			return err
		}
		if b.Preamble.Parameters >= uint64(len(p.Parameters)) {
			return errors.New("a block names parameters that the file lacks")
		}
		d.Record(time.Time{}, raw)
		b.emit(d, p.Parameters[b.Preamble.Parameters].Storage)
	}
	if indefinite {
		_, err = in.take(1)
	}
	return err
}

// items reads the outer arrays by hand, so that only one block is in memory at a time.
type items struct {
	r io.Reader
	// ahead has been read from r, and not yet used.
	ahead []byte
}

func (in *items) peek(n int) ([]byte, error) {
	var err error
	if have := len(in.ahead); have < n {
		in.ahead = append(in.ahead, make([]byte, n-have)...)
		var got int
		got, err = io.ReadFull(in.r, in.ahead[have:])
		in.ahead = in.ahead[:have+got]
	}
	return in.ahead[:min(n, len(in.ahead))], err
}

func (in *items) take(n int) ([]byte, error) {
	b, err := in.peek(n)
	in.ahead = in.ahead[len(b):]
	return b, err
}

// arrayLen returns -1 for an array of indefinite length.
func (in *items) arrayLen() (n int64, _ error) {
	b, err := in.take(1)
	switch {
	case err != nil:
		return 0, err
	case b[0] == indefiniteArray:
		return -1, nil
	case b[0] < array || b[0] > array+27:
		return 0, errors.New("the blocks are not in an array")
	case b[0] < array+24:
		return int64(b[0] - array), nil
	}
	b, err = in.take(1 << (b[0] - array - 24))
	for _, digit := range b {
		n = n<<8 | int64(digit)
	}
	return n, err
}

// decode reads the next item into v, and returns its bytes.
func (in *items) decode(v any) ([]byte, error) {
	for readErr := error(nil); ; {
		rest, err := decoding.UnmarshalFirst(in.ahead, v)
		switch {
		case err == nil:
			return in.take(len(in.ahead) - len(rest))
		case !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, io.EOF):
			return nil, err
		case readErr != nil:
			return nil, readErr
		case len(in.ahead) >= maxBlock:
			return nil, fmt.Errorf("a block is larger than the limit of %d bytes", maxBlock)
		}
		_, readErr = in.peek(min(2*len(in.ahead)+readAhead, maxBlock))
	}
}
