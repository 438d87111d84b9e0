package tap

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	dnstap "github.com/dnstap/golang-dnstap"
	framestream "github.com/farsightsec/golang-framestream"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

// Recognise reports whether a file begins with the START frame of Frame Streams.
func Recognise(head []byte) bool {
	return len(head) >= 12 && bytes.HasPrefix(head, make([]byte, 6)) && binary.BigEndian.Uint32(head[8:]) == framestream.CONTROL_START
}

// Read decodes a file, and calls whole after each frame. The buffer must hold [MaxFrame].
// Unlike the library's reader it goes on after a STOP frame, where a restarted
// server has appended another stream.
func Read(r *bufio.Reader, d *traffic.Decoder, whole func(ahead int)) error {
	for {
		head, err := r.Peek(4)
		if len(head) == 0 && errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		size := binary.BigEndian.Uint32(head)
		_, _ = r.Discard(len(head))
		switch {
		case size > MaxFrame:
			return fmt.Errorf("a frame claims %d bytes, and the limit is %d", size, MaxFrame)
		case size == 0:
			var control framestream.ControlFrame
			if err := control.Decode(r); err != nil {
				return err
			}
			if !control.MatchContentType(dnstap.FSContentType) {
				return errors.New("the frame stream holds something other than dnstap")
			}
		default:
			frame, err := r.Peek(int(size))
			if err != nil {
				return err
			}
			Frame(d, frame)
			_, _ = r.Discard(len(frame))
		}
		whole(0)
	}
}
