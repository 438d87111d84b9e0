package check

import (
	"os"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestRolesInTheRealRootsKeysets(t *testing.T) {
	r := newRig()
	retiring := sentinel.Question{Current: rootkeys.KSK2017, Watch: rootkeys.KSK2010, Want: sentinel.Dropped}
	for day, want := range map[string]sentinel.Question{
		"2016-02-10": {Current: rootkeys.KSK2010, Watch: rootkeys.KSK2010},
		"2018-07-21": {Current: rootkeys.KSK2010, Watch: rootkeys.KSK2017},
		"2018-10-11": retiring,
		"2019-01-21": retiring,
		"2020-07-21": retiring,
		"2026-04-11": {Current: rootkeys.KSK2017, Watch: rootkeys.KSK2024},
	} {
		keys := must(signedzone.Parse(".", string(must(os.ReadFile(testenv.Data(t, "root-keysets", day+".zone"))))))
		got := r.run(t, Config{}, on(".", always, func(_, reply *dns.Msg) *dns.Msg { reply.Answer = keys; return reply }))
		if got.Question != want || len(got.Findings) > 0 {
			t.Errorf("%s: got %+v %v, want %+v", day, got.Question, got.Findings, want)
		}
	}
}
