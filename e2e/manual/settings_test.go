package manual

import (
	"fmt"
	"os"
	"os/exec"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

var settings = []step{
	{do: (*reader).deploy},
	{sets: "campaigns:"},
	{sets: "alerts:"},
	{sets: "places:", do: func(r *reader) {
		for _, name := range []string{"GeoLite2-ASN", "GeoLite2-Country"} {
			check(r.t, os.Symlink(testenv.Data(r.t, "maxmind", name+"-Test.mmdb"), "data/"+name+".mmdb"))
		}
		r.sh(`echo '{"Data": [{"AS": 1221, "CC": "AU", "Users": 1000}]}' >data/aspop.json`)
		r.serve()
		// The real root's last campaign has taken the place of the testbed's.
		r.await("curl -sS -X POST https://"+zone+"/api/v1/visits", "is-ta-20326")
	}},
	{sets: "# rollover.yaml", into: "data/rollover.yaml", do: func(r *reader) {
		r.await("curl -sS https://"+zone+"/api/v1/readiness", "ksk-2027-adoption")
		r.stop()
	}},

	// The servers that these name are not here, which must not keep a node from answering.
	{sets: "clickhouse:"},
	{sets: "nats:", do: func(r *reader) {
		r.sh("cp data/tls/cert.pem data/nats-ca.pem")
		r.writeCredentials("data/rollcall.creds")
		node := testbed.Start(r.t, exec.Command("rollcall", "serve", "--dir", "data", "--roles", "dns,web,collector"))
		node.Await(r.t, func() error {
			return exec.Command("dig", "@"+r.deployment.Address.String(), "+tries=1", zone, "SOA").Run()
		})
		r.await(fmt.Sprintf("curl -sS -w %%{http_code} http://%s/readyz", r.deployment.Address), "503$")
		node.Kill()
	}},
}

func (r *reader) writeCredentials(path string) {
	account, err := nkeys.CreateAccount()
	check(r.t, err)
	user, err := nkeys.CreateUser()
	check(r.t, err)
	public, err := user.PublicKey()
	check(r.t, err)
	seed, err := user.Seed()
	check(r.t, err)
	token, err := jwt.NewUserClaims(public).Encode(account)
	check(r.t, err)
	text, err := jwt.FormatUserConfig(token, seed)
	check(r.t, err)
	check(r.t, os.WriteFile(path, text, 0o600))
}
