package web

import (
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// loadOpenAPI reads the served file, and makes a field that it lacks an error.
func loadOpenAPI(fx *fixture) *openapi3.T {
	doc, err := openapi3.NewLoader().LoadFromData(fx.expect(200, get, "/api/v1/openapi.yaml", "").Body.Bytes())
	must(fx.t, err)
	must(fx.t, doc.Validate(fx.t.Context()))
	for _, schema := range doc.Components.Schemas {
		if len(schema.Value.Properties) > 0 {
			schema.Value.WithoutAdditionalProperties()
		}
	}
	return doc
}

func TestOpenAPIListsTheRealRoutes(t *testing.T) {
	fx := start(t)
	described, served := map[string]bool{}, map[string]bool{}
	for path, item := range loadOpenAPI(fx).Paths.Map() {
		for method, op := range item.Operations() {
			described[method+" "+path] = op.Security != nil && len((*op.Security)[0]) > 0
		}
	}
	for _, route := range fx.routeList() {
		if wantsJSON(httptest.NewRequestWithContext(t.Context(), get, route.path, nil)) && route.path != "/beacon.js" {
			served[route.method+" "+route.path] = route.access == operator
		}
	}
	if !maps.Equal(described, served) {
		t.Errorf("routes, and whether each always needs the login:\ndescribed %v\nserved    %v", described, served)
	}
}

func TestOpenAPIDescribesRealAnswers(t *testing.T) {
	fx := start(t, takeProbes, placed, wholeRoll)
	doc, probe := loadOpenAPI(fx), fx.join()
	_, token := fx.invite()
	join, err := json.Marshal(map[string]any{"v": 1, "token": token, "public_key": make([]byte, 32), "name": "p", "os": "linux", "version": "1"})
	must(t, err)
	bodies := map[string]string{"join": string(join), "startVisit": `{"algorithms":"all"}`, "report": `{"outcomes":{"control":"resolved"}}`}
	inRounds := decode[issuedVisit](t, fx.expect(200, post, visits, `{"rounds":true}`).Body)
	bodies["round"] = `{"round":"` + inRounds.Round + `"}`
	fill := strings.NewReplacer(
		"visits/{id}/rounds", "visits/"+inRounds.ID.String()+"/rounds",
		"visits/{id}", "visits/"+fx.issue(visit.Check).String(), "/probes/{id}/{secret}", probe.Link, "{id}", probe.Probe,
		"{country}", "NA", "{network}", "AS64500", "{group}", "AS64500", "{test}", "large",
	)
	for path, item := range doc.Paths.Map() {
		for method, op := range item.Operations() {
			body := func(r *http.Request) { r.Body = io.NopCloser(strings.NewReader(bodies[op.OperationID])) }
			w := fx.asOperator(method, fill.Replace(path), operatorPassword, body)
			response := op.Responses.Status(w.Code)
			if op.Responses.Status(http.StatusSwitchingProtocols) != nil {
				response = op.Responses.Default() // this request is no handshake
			}
			if response == nil {
				t.Errorf("%s: %d is not described: %s", path, w.Code, w.Body)
				continue
			}
			conforms(t, path, response.Value, w)
			if slices.ContainsFunc(op.Parameters, func(p *openapi3.ParameterRef) bool { return p.Value.Name == "format" }) {
				conforms(t, path, response.Value, fx.asOperator(method, fill.Replace(path)+"?format=csv", operatorPassword))
			}
		}
	}
}

func conforms(t *testing.T, path string, response *openapi3.Response, w *httptest.ResponseRecorder) {
	t.Helper()
	kind := w.Header().Get("Content-Type")
	switch media := response.Content.Get(kind); {
	case media == nil && w.Body.Len() > 0:
		t.Errorf("%s: %s is not described", path, kind)
	case kind == "application/json":
		if err := media.Schema.Value.VisitJSON(decode[any](t, w.Body)); err != nil {
			t.Errorf("%s: %.300v", path, err)
		}
	}
}
