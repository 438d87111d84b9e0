package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func TestPopulationFileIsCheckedAndServed(t *testing.T) {
	dir := initFolder(t)
	path := filepath.Join(dir, "users.csv")
	save := func(text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("ROLLCALL_PLACES_POPULATION_FILE", "users.csv")
	save("as,cc,users\nAS65536,NA,many\n")
	run(t.Context(), "population", path).refused(t, `line 2: users: "many"`)
	run(t.Context(), "serve", "--dir", dir).refused(t, `line 2: users: "many"`)

	save("as;cc;users\nAS65536;NA;8 000\n")
	if r := run(t.Context(), "population", path); r.code != cli.ExitFine || !strings.Contains(r.stdout, "8,000") {
		t.Errorf("%+v", r)
	}
	enginetest.Library(t)
	at, _ := serve(t, dir)
	testenv.Eventually(t, func() error {
		resp, err := http.Get("http://" + at.Metrics.String() + "/metrics")
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		if page, err := io.ReadAll(resp.Body); err != nil || !strings.Contains(string(page), "\nrollcall_population_users 8000\n") {
			return fmt.Errorf("the metrics lack the population (%w)", err)
		}
		return nil
	})
}
