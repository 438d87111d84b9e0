package main

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
)

func TestAVolunteersCommands(t *testing.T) {
	var joins atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != probeproto.JoinPath {
			http.NotFound(w, r)
			return
		}
		joins.Add(1)
		_ = json.NewEncoder(w).Encode(probeproto.JoinResponse{Version: probeproto.Version, Probe: "p1", Zone: "rollcall.test", Link: "/mine"})
	}))
	defer server.Close()
	t.Setenv("ROLLCALL_PROBE_DIR", t.TempDir())
	join := "join " + server.URL + " --token T"
	for _, step := range []struct {
		line, typed string
		exit        int
		want        string
	}{
		{"status", "", cli.ExitFailed, "has not joined"},
		{"run --dry-run", "", cli.ExitFailed, "needs --once"},
		{join, "", cli.ExitFailed, "--accept"},
		{join, "no\n", cli.ExitFailed, "It will send the server"},
		{join + " --ca missing.pem", "", cli.ExitFailed, "missing.pem"},
		{join, "Yes\r\n", cli.ExitFine, server.URL + "/mine"},
		{join + " --accept", "", cli.ExitFailed, "already joined"},
		{"status", "", cli.ExitFine, "not tested yet"},
		{"status --json", "", cli.ExitFine, `"stopped"`},
		{"leave", "", cli.ExitBadNews, "could not be told"},
		{"leave", "", cli.ExitFailed, "has not joined"},
	} {
		var out bytes.Buffer
		root := rootCommand()
		root.SetIn(strings.NewReader(step.typed))
		if exit := cli.Run(t.Context(), root, strings.Fields(step.line), &out, &out); exit != step.exit || !strings.Contains(out.String(), step.want) {
			t.Fatalf("%s: exit %d, want %d and %q:\n%s", step.line, exit, step.exit, step.want, &out)
		}
	}
	if joins.Load() != 1 {
		t.Errorf("%d joins reached the server, want 1", joins.Load())
	}
}
