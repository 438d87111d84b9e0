package signaling

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
)

// Whatever gives tags is their one spelling, as a label and as an option.
func FuzzKeyTags(f *testing.F) {
	for _, seed := range []string{"4f66-9728", "4f66-", "+f66", "4f666", "\x4f\x66"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var spelled []string
		for _, tag := range AppendLabelTags(nil, text) {
			spelled = append(spelled, fmt.Sprintf("%04x", tag))
		}
		if spelled != nil && !strings.EqualFold(strings.Join(spelled, "-"), text) {
			t.Errorf("the label %q gave %v", text, spelled)
		}
		var packed []byte
		for _, tag := range AppendOptionTags(nil, []byte(text)) {
			packed = binary.BigEndian.AppendUint16(packed, tag)
		}
		if even := len(text)%2 == 0; even && string(packed) != text || !even && packed != nil {
			t.Errorf("the option %x gave %x", text, packed)
		}
	})
}
