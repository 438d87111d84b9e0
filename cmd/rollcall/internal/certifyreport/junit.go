package certifyreport

import (
	"cmp"
	"encoding/xml"
	"strings"

	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

type suites struct {
	XMLName xml.Name `xml:"testsuites"`
	Name    string   `xml:"name,attr"`
	Suites  []suite  `xml:"testsuite"`
}

type suite struct {
	Name     string     `xml:"name,attr"`
	Tests    int        `xml:"tests,attr"`
	Failures int        `xml:"failures,attr"`
	Errors   int        `xml:"errors,attr"`
	Skipped  int        `xml:"skipped,attr"`
	Cases    []testCase `xml:"testcase"`
}

type testCase struct {
	Name    string  `xml:"name,attr"`
	Class   string  `xml:"classname,attr"`
	Failure *remark `xml:"failure"`
	Error   *remark `xml:"error"`
	Skipped *remark `xml:"skipped"`
}

type remark struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// JUnit returns a suite for each resolver, with a case for each check. If the rollover
// could not be run, it has one case with that error, so that no CI shows an empty success.
func JUnit(certificates []lab.Certificate, failure error) ([]byte, error) {
	all := suites{Name: "rollcall lab certify"}
	if failure != nil {
		certificates = nil
		all.Suites = []suite{{Name: "lab", Tests: 1, Errors: 1, Cases: []testCase{{Name: "rollover", Class: "lab", Error: &remark{Message: failure.Error()}}}}}
	}
	for _, c := range certificates {
		s := suite{Name: c.Address.String(), Tests: len(c.Checks)}
		for _, check := range c.Checks {
			// Jenkins takes a dot in a class for a package's end.
			one := testCase{Name: check.Name, Class: "resolver_" + strings.NewReplacer(".", "_", ":", "_").Replace(s.Name)}
			said := &remark{
				Message: strings.ToLower(outcome(string(check.Result), check.ExpectedToFail, check.Blocking)) + ": " + cmp.Or(check.Detail, "take it out of --expect-fail"),
				Text:    check.Reference + ": " + check.Behaviour,
			}
			switch {
			case check.Blocking:
				one.Failure, s.Failures = said, s.Failures+1
			case check.Result != "pass":
				one.Skipped, s.Skipped = said, s.Skipped+1
			}
			s.Cases = append(s.Cases, one)
		}
		all.Suites = append(all.Suites, s)
	}
	body, err := xml.MarshalIndent(all, "", "  ")
	return []byte(xml.Header + string(body) + "\n"), err
}
