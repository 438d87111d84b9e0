package authserver

import (
	"bytes"
	"encoding/binary"
	"testing"
	"testing/iotest"
)

// The messages read are exactly the stream, up to a last one that is cut short.
func FuzzReadMessage(f *testing.F) {
	f.Add([]byte("\x00\x02ab\x00\x00\x00\x03c"))
	f.Add([]byte("\xff"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := iotest.OneByteReader(bytes.NewReader(stream))
		var framed []byte
		for packet, err := readMessage(r); err == nil; packet, err = readMessage(r) {
			framed = append(binary.BigEndian.AppendUint16(framed, uint16(len(packet))), packet...)
		}
		rest, ok := bytes.CutPrefix(stream, framed)
		if !ok || len(rest) >= 2 && len(rest) >= 2+int(binary.BigEndian.Uint16(rest)) {
			t.Errorf("read %x of %x", framed, stream)
		}
	})
}
