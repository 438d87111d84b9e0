package population

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const plain = "as,country,users\n64500,DE,1234567\n65536,NA,8000\n"

var good = map[string]string{
	"plain":      plain,
	"no header":  "64500,DE,1234567\n65536,NA,8000",
	"title":      "Users by network, December, 2026\n\n" + plain,
	"bare title": "Users\n64500,DE,1234567\n65536,NA,8000",
	"mark":       "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
	"semicolons": "sep=;\nASN;CC;Users;\nAS64500;de;1.234.567;\n;;;\nas 65536; NA ;8.000,00;\n",
	"tabs":       "Users\tCountry\tCountry code\tAS number\n1\u00a0234\u00a0567\tGermany\tDE\t64500\n8'000\tNamibia\tNA\t65536\n",
	"commas":     "as,cc,users\n# a note\n64500,DE,\"12,34,567\"\nas,cc,users\n65536.0,NA,\"8,000\"\n",
	"APNIC CSV": "Visible ASNs: Customer Populations (Est.)\n#Rank,AS,\"AS Name\",CC,\"Users (est.)\",\"% of Country\",\"% of Internet\",Samples\n" +
		"1,\"AS64500\",\"Nord, Süd\",DE,1234567,1.5,0.02,900\n2,\"AS65536\",\"\",NA,8000,0.9,0.00,12\n",
	"APNIC JSON": `{"Date":"01/12/2026","Window":"60 Days","Data":[
		{"AS":64500,"Description":"Nord, Süd","CC":"DE","Users":1234567,"Percent of CC Pop":1.5,"Samples":900},
		{"AS":"AS65536","Description":null,"CC":"NA","Users":"8,000","Samples":12}]}`,
}

func read(t *testing.T, text string) (*Table, error) {
	path := filepath.Join(t.TempDir(), "users")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func TestEveryLayoutGivesTheSameTable(t *testing.T) {
	for name, text := range good {
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.TrimPrefix(text, "\ufeff"))
		want := []Network{{64500, "DE", "", 1234567}, {65536, "NA", "", 8000}}
		if strings.HasPrefix(name, "APNIC") {
			want[0].Name = "Nord, Süd"
		}
		for _, text := range []string{text, wide} {
			if got, err := read(t, text); !slices.Equal(got.Networks(), want) || got.Within(0, "NA").Users() != 8000 {
				t.Errorf("%s: %v, %v", name, got.Networks(), err)
			}
		}
	}
}

var bad = map[string]string{
	"":                                      "empty",
	"as,cc,users\n":                         "no users",
	"<html>":                                "web page",
	"as,cc,visits\n1,DE,5":                  "line 1: expected a header",
	"6450O,DE,5\n2,DE,5":                    "line 1: expected a header",
	"as,asn,cc,users\n":                     `line 1: the columns "as" and "asn"`,
	"Title\n" + plain + "1,DE,1,234":        "line 5: it has 4 fields",
	plain + "1,DE":                          "line 4: it has only 2",
	plain + "#N/A,DE,5":                     `line 4: "#N/A" is not an AS`,
	plain + "1,,5":                          "line 4: the country is empty",
	plain + "1,Namibia,5":                   `line 4: "Namibia" is not`,
	plain + "1,DE,-5":                       `line 4: users: "-5"`,
	plain + "1,DE,1.5":                      `line 4: users: "1.5"`,
	plain + "1,DE,1.2E+07":                  `line 4: users: "1.2E+07"`,
	plain + "1,DE,99999999999":              "line 4: users: \"99999999999\" is too large",
	plain + "4294967296,DE,5":               `line 4: "4294967296" is not an AS`,
	plain + "1.100,DE,5":                    `line 4: "1.100" is not an AS`,
	plain + "AS64500,de,5":                  "line 4: AS64500 in DE is already on line 2",
	plain + "1,\"DE,5\n2,DE,5":              "line 4: extraneous or missing",
	"{\"Data\":[\n{\"AS\":1,":               "line 2: the JSON is broken",
	"{\"Data\":[\n{\"AS\":1,\"Users\":1}]}": `line 2: "CC" is missing`,
	`{"Rows":[]}`:                           `under "Data"`,
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	for text, want := range bad {
		if _, err := read(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestALegacyNameCostsNoUsers(t *testing.T) {
	got, err := read(t, "as,cc,users,name\n1,DE,5,S\xfcd\n")
	if got.Users() != 5 || got.Name(1) != "S\uFFFDd" || len(got.Warnings()) != 1 {
		t.Errorf("%+v, %v", got, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range good {
		f.Add([]byte(text))
	}
	for text := range bad {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		table, err := parse(text)
		if (err == nil) != (table.Users() > 0) {
			t.Fatalf("%d users and error %v", table.Users(), err)
		}
		for _, n := range table.Networks() {
			if len(n.Country) != 2 || n.Users > maxUsers {
				t.Fatalf("%+v", n)
			}
		}
	})
}
