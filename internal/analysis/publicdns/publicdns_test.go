package publicdns

import (
	"net/netip"
	"strings"
	"testing"
	"unicode/utf8"
)

const sample = "AS64500 Example DNS\n192.0.2.0/24 Wide, Inc.\n192.0.2.128/25 Narrow\n2001:db8::53 One host\n"

func TestNames(t *testing.T) {
	for form, text := range map[string]string{
		"plain":         "# ours\n\n" + sample,
		"a spreadsheet": "\ufeffNetwork;Name\r\n64500;Example DNS;\r\n\"192.0.2.0/24\";\"Wide, Inc.\"\r\n192.0.2.129/25\tNarrow\r\n2001:DB8::53,One host\r\n;\r\n",
		"UTF-16":        "\xff\xfe" + strings.Join(strings.Split(sample, ""), "\x00") + "\x00",
	} {
		list, err := parse([]byte(text))
		if err != nil {
			t.Fatalf("%s: %v", form, err)
		}
		for _, c := range []struct {
			address string
			asn     uint32
			want    string
		}{
			{"198.51.100.1", 64500, "Example DNS"}, {"192.0.2.1", 64500, "Wide, Inc."}, {"::ffff:192.0.2.200", 0, "Narrow"},
			{"2001:db8::53", 0, "One host"}, {"2001:db8::54", 0, ""}, {"198.51.100.1", 15169, ""},
		} {
			if got := list.Name(netip.MustParseAddr(c.address), c.asn); got != c.want {
				t.Errorf("%s: %+v is named %q", form, c, got)
			}
		}
	}
	if got := Of(nil).Name(netip.Addr{}, 15169); got != "Google Public DNS" {
		t.Errorf("the built-in list names AS15169 %q", got)
	}
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"AS1 One\nExample AS2":   `line 2: "Example" is not an AS number`,
		"AS0 None":               "is not an AS number",
		"192.0.2.0/33 Long":      "is not an AS number",
		"AS1":                    "has no name",
		"AS1 One\nAS1 Another":   `already named "One"`,
		"AS1\tOne\tthird column": "control character",
		"AS1 Caf\xe9":            "UTF-8",
	} {
		if _, err := parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add(builtinText)
	f.Fuzz(func(t *testing.T, data []byte) {
		list, err := parse(data)
		if err != nil {
			return
		}
		for prefix := range list.byPrefix {
			if name := list.Name(prefix.Addr(), 0); name == "" || !utf8.ValidString(name) {
				t.Errorf("%s is named %q", prefix, name)
			}
		}
	})
}
