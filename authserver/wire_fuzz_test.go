package authserver

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"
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

// Whatever gives tags is their one spelling, as a label and as an option.
func FuzzKeyTags(f *testing.F) {
	for _, seed := range []string{"4f66-9728", "4f66-", "+f66", "4f666", "\x4f\x66"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var spelled []string
		for _, tag := range keyTagsOfLabel("_ta-" + text) {
			spelled = append(spelled, fmt.Sprintf("%04x", tag))
		}
		if spelled != nil && !strings.EqualFold(strings.Join(spelled, "-"), text) {
			t.Errorf("the label %q gave %v", text, spelled)
		}
		var packed []byte
		for _, tag := range keyTagsOfOption([]byte(text)) {
			packed = binary.BigEndian.AppendUint16(packed, tag)
		}
		if even := len(text)%2 == 0; even && string(packed) != text || !even && packed != nil {
			t.Errorf("the option %x gave %x", text, packed)
		}
	})
}
