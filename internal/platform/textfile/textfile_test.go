package textfile

import (
	"bytes"
	"testing"
)

func TestDecode(t *testing.T) {
	for name, saved := range map[string]string{
		"clean":             "aé\nb",
		"mark and CRLF":     "\xef\xbb\xbfaé\r\nb",
		"CR":                "aé\rb",
		"UTF-16LE":          "\xff\xfea\x00\xe9\x00\r\x00\n\x00b\x00",
		"UTF-16BE":          "\xfe\xff\x00a\x00\xe9\x00\n\x00b",
		"UTF-16LE, no mark": "a\x00\xe9\x00\n\x00b\x00",
		"UTF-32LE":          "\xff\xfe\x00\x00a\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00",
	} {
		if got, err := Decode([]byte(saved)); err != nil || string(got) != "aé\nb" {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
	if got, err := Decode([]byte("\x7fELF\x02\x01\x00\x00")); err == nil {
		t.Errorf("a program was read as %q", got)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode(data); err == nil && bytes.ContainsAny(text, "\r\x00") {
			t.Errorf("%q gave %q", data, text)
		}
	})
}
