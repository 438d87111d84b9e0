package web

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress/egresstest"
	"github.com/rollcall-dns/rollcall/internal/analysis/publicdns"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

type storeWithAddresses struct{ Store }

func (storeWithAddresses) Attempts(context.Context, figures.Filter) (figures.Attempts, error) {
	return figures.Attempts{LeftOut: 7, Groups: slices.Concat(
		egresstest.Resolver("192.0.2.17", 64500, 60, 0), egresstest.Resolver("192.0.2.18", 64500, 0, 50),
		egresstest.Resolver("192.0.2.19", 64500, 25, 75), egresstest.Resolver("203.0.113.5", 0, 1, 0),
	)}, nil
}

type atlasWithNames struct {
	fixedAtlas
	list *publicdns.List
}

func (a atlasWithNames) PublicResolvers() *publicdns.List { return a.list }

func TestAddressVerdictsAreTheOperatorsAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "public.txt")
	must(t, os.WriteFile(path, []byte("AS64500 <b>Open</b> DNS"), 0o600))
	list, err := publicdns.Read(path)
	must(t, err)
	fx := start(t, func(c *Config) {
		c.Store, c.Atlas, c.Public, c.OperatorPassword = storeWithAddresses{fixedStore{readiness: someVisits()}}, atlasWithNames{list: list}, true, operatorPassword
	})
	const api, stale, unplaced, name = "/api/v1/resolver-addresses", "192.0.2.17 lacks key", "203.0.113.5 has no verdict", "&lt;b&gt;Open&lt;/b&gt; DNS"
	for target, want := range map[string]struct{ has, lacks string }{
		"/resolvers":                {unplaced, "<b>"},
		"/resolvers/AS64500":        {stale, unplaced},
		"/resolvers/203.0.113.0":    {unplaced, stale},
		"/networks/AS64500":         {stale, unplaced},
		"/networks/AS64501":         {"none has a verdict", stale},
		api + "?network=AS64500":    {`"address":"192.0.2.19","verdict":"mixed"`, unplaced},
		api + "?q=113.5&format=csv": {"203.0.113.5,unknown,too-few-attempts", stale},
	} {
		if w := fx.asOperator(get, target, operatorPassword); w.Code != 200 || !strings.Contains(w.Body.String(), want.has) || strings.Contains(w.Body.String(), want.lacks) {
			t.Errorf("%s: want %+v, got %d %s", target, want, w.Code, w.Body)
		}
	}
	for _, target := range []string{"/resolvers", "/networks/AS64500", "/api/v1/resolvers", "/api/v1/networks/AS64500"} {
		if body := fx.expect(200, get, target, "").Body.String(); strings.Contains(body, "192.0.2.1") || !strings.Contains(body, name) && !strings.HasPrefix(target, "/api") {
			t.Errorf("%s shows an address to anyone, or does not name the public resolver: %s", target, body)
		}
	}
	if w := fx.asOperator(get, api, "a guess"); w.Code != 401 {
		t.Errorf("without the password: %d", w.Code)
	}
	if w := fx.asOperator(get, api+"?country=NL", operatorPassword); w.Code != 400 {
		t.Errorf("a filter that cannot apply gave %d", w.Code)
	}
	doc := loadOpenAPI(fx)
	for path, target := range map[string]string{api: api, "/api/v1/resolvers": "/api/v1/resolvers", "/api/v1/networks/{network}": "/api/v1/networks/AS64500"} {
		conforms(t, path, doc.Paths.Find(path).Get.Responses.Status(200).Value, fx.asOperator(get, target, operatorPassword))
	}
}

func TestAStoreWithoutAddressesSaysSo(t *testing.T) {
	fx := start(t, func(c *Config) { c.OperatorPassword = operatorPassword })
	if body := fx.asOperator(get, "/api/v1/resolver-addresses", operatorPassword).Body.String(); !strings.Contains(body, `"addresses":[],"visits_left_out":0,"kept":false`) {
		t.Error(body)
	}
}
