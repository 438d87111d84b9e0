package released

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/oasdiff/oasdiff/checker"
	"github.com/oasdiff/oasdiff/diff"
	"github.com/oasdiff/oasdiff/load"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// corrected matches the one change that put a wrong result right. Release 0.1 gave
// zeros for a test that cannot be measured.
var corrected = regexp.MustCompile(`^GET /api/v1/algorithms/support: .*tests/items/.*\(response-property-became-nullable\)$`)

func TestOpenAPI(t *testing.T) {
	today := read(t, testenv.Root(), "web", "static", "openapi.yaml")
	eachRelease(t, "openapi.yaml", func(t *testing.T, release string) {
		for _, change := range openAPIBreaks(t, read(t, release, "openapi.yaml"), today) {
			if !corrected.MatchString(change) {
				t.Error(change)
			}
		}
	})
}

// openAPIBreaks returns oasdiff's errors and warnings.
func openAPIBreaks(t *testing.T, baseline, today string) (breaks []string) {
	t.Helper()
	parse := func(text string) *load.SpecInfo {
		spec, err := load.NewSpecInfoFromData(openapi3.NewLoader(), []byte(text), "openapi.yaml", load.WithFlattenAllOf(), load.WithFlattenParams())
		check(t, err)
		return spec
	}
	changes, sources, err := diff.GetWithOperationsSourcesMap(diff.NewConfig(), parse(baseline), parse(today))
	check(t, err)
	// oasdiff allows these by default, but no field of a response may go.
	config := checker.NewConfig(checker.GetAllChecks(), checker.WithSeverityLevels(map[string]checker.Level{
		checker.ResponseOptionalPropertyRemovedId: checker.ERR,
	}))
	for _, c := range checker.CheckBackwardCompatibility(config, changes, sources) {
		breaks = append(breaks, fmt.Sprintf("%s %s: %s (%s)", c.GetOperation(), c.GetPath(), c.GetUncolorizedText(checker.NewDefaultLocalizer()), c.GetId()))
	}
	return breaks
}

func TestOpenAPIGuardTellsAnAdditionFromABreak(t *testing.T) {
	baseline := read(t, releaseFolder("0.1"), "openapi.yaml")
	for _, c := range []struct{ name, from, to, want string }{
		{"a new field", "  mixed: {type: integer}\n", "  mixed: {type: integer}\n        more: {type: integer}\n", ""},
		{"other words", "Raw counts for a whole campaign.", "Counts.", ""},
		{"a lost route", "/api/v1/readiness:", "/api/v2/readiness:", "api-path-removed"},
		{"a lost parameter", `        - {$ref: "#/components/parameters/step"}` + "\n", "", "request-parameter-removed"},
		{"a lost optional field", "        due: {type: string, format: date-time}\n", "", "response-optional-property-removed"},
		{"another type", "mixed: {type: integer}", "mixed: {type: string}", "response-property-type-changed"},
		{"a new verdict", "untested, broken]", "untested, broken, unsure]", "response-property-enum-value-added"},
	} {
		t.Run(c.name, func(t *testing.T) {
			expectBreak(t, openAPIBreaks(t, baseline, edit(t, baseline, c.from, c.to)), c.want)
		})
	}
}
