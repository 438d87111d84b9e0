package input

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"
)

const (
	// maxWindow is what xz -9 needs, and more than zstd -19 does.
	maxWindow = 64 << 20
	// Traffic shrinks some tens of times. A file may grow by maxRatio, after freeBytes.
	maxRatio  = 1000
	freeBytes = 256 << 20
)

// decompress undoes one layer of compression, if there is one.
func decompress(file *counter) (plain io.Reader, name string, done func(), err error) {
	r := bufio.NewReaderSize(file, 64<<10)
	head, _ := r.Peek(headLen) // an error comes again with the next read
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	done = func() {}
	switch {
	case starts("\x1f\x8b"):
		name = "gzip"
		plain, err = gzip.NewReader(r)
	case starts("\xfd7zXZ\x00"):
		name = "xz"
		plain, err = newXZ(r)
	case starts("\x28\xb5\x2f\xfd"), starts("\x50\x2a\x4d\x18"): // pzstd begins with a skippable frame
		name = "zstd"
		var z *zstd.Decoder
		if z, err = zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow)); err == nil {
			plain, done = z, z.Close
		}
	case starts("\x04\x22\x4d\x18"), starts("\x02\x21\x4c\x18"):
		name, plain = "lz4", lz4.NewReader(r)
	default:
		return r, "", done, nil
	}
	if err != nil {
		return nil, "", nil, fmt.Errorf("its %s header cannot be read: %w", name, err)
	}
	return &bounded{r: plain, file: file}, name, done, nil
}

// wholeXZ checks for the footer, as the library takes a cut between blocks for the end.
type wholeXZ struct {
	*xz.Reader
	tail *tail
}

func newXZ(r io.Reader) (io.Reader, error) {
	t := &tail{}
	z, err := xz.ReaderConfig{DictCap: maxWindow}.NewReader(bufio.NewReader(io.TeeReader(r, t)))
	return wholeXZ{z, t}, err
}

func (w wholeXZ) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	if errors.Is(err, io.EOF) && *w.tail != (tail{'Y', 'Z'}) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// tail is the last bytes written that are not zero, which is what xz pads with.
type tail [2]byte

func (t *tail) Write(p []byte) (int, error) {
	data := bytes.TrimRight(p, "\x00")
	for _, b := range data[max(0, len(data)-len(t)):] {
		*t = tail{t[1], b}
	}
	return len(p), nil
}

// bounded stops a small file from taking hours.
type bounded struct {
	r    io.Reader
	file *counter
	n    int64
}

func (b *bounded) Read(p []byte) (int, error) {
	if b.n > freeBytes+maxRatio*b.file.n {
		return 0, fmt.Errorf("it expands more than %d times, which is the limit", maxRatio)
	}
	n, err := b.r.Read(p)
	b.n += int64(n)
	return n, err
}
