package manual

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// walks are the manual's commands and settings, in orders that a reader might take them in.
var walks = map[string][]step{
	"newcomer": newcomer, "operator": operator, "packager": packager, "settings": settings,
	"stranded resolver": stranded, "resolver developer": developer,
}

var newcomer = []step{
	{types: "rollcall engine install", prints: "libchdb"},
	{types: `go run \./cmd/rollcall demo`, server: true, prints: `http://127\.0\.0\.1:\d+`, do: func(r *reader) {
		r.await("curl -sS "+r.printed(`http://127\.0\.0\.1:\d+`), "<h1")
		r.stop()
	}},
	{types: "bin/rollcall check", prints: `\bready`},
	{types: "bin/rollcall init", prints: `IN\s+DS`},
	{types: "bin/rollcall serve", server: true, do: func(r *reader) {
		dashboard := regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(pages(r.t)["README.md"])
		r.await(fmt.Sprintf("curl -sS -u me:%s %s", r.secret("operator_password"), dashboard), "No visit has been tested yet")
	}},
}

var operator = []step{
	{do: (*reader).deploy},
	{types: "rollcall serve .* --roles nats,collector", server: true},
	{types: "rollcall serve .* --roles dns", server: true},
	{types: "rollcall serve .* --roles web", server: true, do: func(r *reader) {
		r.await("curl -sS -w %{http_code} http://"+r.deployment.Address.String()+"/readyz", "200$")
		for _, block := range blocks(r.t, "html") {
			if script := regexp.MustCompile(`src="(.*?)"`).FindStringSubmatch(r.inOwnWords(block)); script != nil {
				r.await("curl -sS "+script[1], "/api/v1/visits")
			}
		}
	}},
	{types: `dig .*me\.v\.alg16`, prints: "status: NOERROR"},
	{types: `dig .*me\.x\.alg16`, prints: "status: (NOERROR|SERVFAIL)"}, // as Unbound was built with Ed448 or not
	{types: "rollcall check$", prints: `\bready`},
	{types: "rollcall check --resolver", prints: "root-key-sentinel-is-ta"},
	{types: "rollcall check --zone", prints: `\bready`},
	{types: "rollcall check --at", prints: "As of "},
	{types: "printf .*resolvers.csv"},
	{types: "rollcall audit resolvers.csv$", prints: `ns1 .* ready`},
	{types: "rollcall audit .* --zone", prints: `ns1 .* ready`},
	{types: "rollcall audit .* nagios", prints: "^ROLLCALL OK"},
	{types: "rollcall audit .* prometheus", do: func(r *reader) { r.await("cat rollcall.prom", `verdict="ready"`) }},
	{types: "rollcall audit .* --listen", server: true, do: func(r *reader) {
		r.await("curl -sS http://127.0.0.1:9753/metrics", `verdict="ready"`)
		r.stopNewest()
	}},

	{types: "rollcall-probe run --once --dry-run", prints: `"resolvers"`},
	{types: "rollcall probes invite", do: (*reader).noteToken},
	{types: "rollcall-probe join .* --name", input: "yes\n", prints: "/probes/"},
	{types: "rollcall-probe run$", server: true},
	{do: func(r *reader) { r.await("rollcall probes list --dir data", "online") }},
	{types: "rollcall probes list", prints: "home, Lisbon", do: func(r *reader) {
		r.words = append(r.words, "[PROBE...]", "", "PROBE|INVITATION", "'home, Lisbon'")
	}},
	{types: "rollcall probes run", prints: `\b1 probe`},
	{types: "curl .*/api/v1/fleet", prints: "home, Lisbon", do: func(r *reader) {
		r.await("curl -sS https://"+zone+"/api/v1/readiness?source=probe", `"ready": ?[1-9]`)
		r.stopNewest()
	}},
	{do: func(r *reader) {
		r.sh("echo ns1," + r.resolver.Address.String() + " >resolvers.csv")
		chat := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
		r.t.Cleanup(chat.Close)
		r.words = append(r.words, "https://chat.example.org", chat.URL)
	}},
	{types: "rollcall-probe run --inventory", server: true, prints: "connected", do: (*reader).stopNewest},
	{types: "sudo -u rollcall-probe rollcall-probe join", input: "yes\n", prints: "/probes/"},
	{types: "rollcall probes revoke", prints: "(?i)revoked"},

	{do: func(r *reader) {
		r.words = append(r.words, "/run/rollcall/", "", "ams1 root.pcap.xz", "ams1 "+testenv.Data(r.t, "captures", "compactor", "nsd-live.raw.pcap.xz"))
	}},
	{types: "rollcall capture import", prints: "10,431", do: func(r *reader) {
		r.await("curl -sS -u me:$PASSWORD https://"+zone+"/api/v1/signals", `"queries":\{"sources":2490,"count":10431\}`)
	}},
	{types: "rollcall capture listen", server: true, prints: "listening for dnstap", do: (*reader).stopNewest},

	{do: (*reader).query},
	{types: "rollcall replace zsk", prints: "(?i)step 1"},
	{types: "rollcall replace ksk", prints: `IN\s+DS`},
	{types: "rollcall replace child-keys", prints: "(?i)step 1"},
	{types: "rollcall replace algorithm", prints: "signed with RSA"},
	{types: "rollcall replace visit-secret", prints: "(?i)step 1", do: (*reader).stop},
	{types: "rollcall backup"},
	{types: "rollcall restore", do: func(r *reader) {
		r.deployment.Dir = "restored"
		r.serve()
		r.await("curl -sS https://"+zone+"/api/v1/readiness?source=probe", `"ready": ?[1-9]`)
	}},
}

var packager = []step{
	{types: "sudo -u rollcall rollcall init", prints: "/var/lib/rollcall/delegation.zone"},
	{types: "rollcall init --dir rollcall ", prints: `IN\s+DS`},
	{types: "tar -czf", do: func(r *reader) { r.await("tar -tf folder.tar.gz", "rollcall/secrets.yaml") }},
	{do: func(r *reader) {
		unit := strings.ReplaceAll(only(r.t, blocks(r.t, "ini"), `\[Service\]`), "/usr/local", os.Getenv("HOME"))
		check(r.t, os.WriteFile("rollcall-probe.service", []byte(unit), 0o644))
		r.enter(testenv.Program(r.t, "systemd-analyze")+" verify ./rollcall-probe.service", step{prints: "^$"})
	}},
}

// The root rolls while a resolver that has only its old key is off.
var stranded = []step{
	{do: func(r *reader) {
		r.deploy()
		r.sh("mkdir /var/lib/unbound data/keysets && ln -s data/keysets keysets")
		check(r.t, os.WriteFile("/var/lib/unbound/root.key", []byte(r.Current.DS().String()+"\n"), 0o600))
		r.sh("mount -t tmpfs none /mnt && mkdir -p /mnt/image/etc")
		stale := "dnssec\ntrust-anchor=.,19036,8,2," + rootkeys.KSKs()[0].DS().Digest + "\n"
		check(r.t, os.WriteFile("/mnt/image/etc/dnsmasq.conf", []byte(stale), 0o600))
		r.roll(1, r.Current)
		r.roll(1, r.Current, r.Next)
	}},
	{types: "rollcall anchors$", exit: 1, prints: "/var/lib/unbound/root.key"},
	{types: "rollcall anchors /etc", exit: 1, prints: "/var/lib/unbound/root.key:1"},
	{types: "rollcall anchors --root", exit: 1, prints: "stale|will not work"},
	{types: "rollcall anchors --fix", input: "yes\n", prints: "Changed /mnt/image/etc/dnsmasq.conf"},
	{types: "rollcall anchors /var", exit: 1, prints: `"private-root"`},
	{types: `dig \. DNSKEY`, exit: 1, prints: "private"},
	{types: "rollcall history build", do: func(r *reader) {
		r.await("cat history.zone", `TALINK\s+h0\S+\s+h1`)
		r.roll(2, r.Next, r.Current.Revoked())
		r.sh("rm keysets/3.zone") // it is for the trackers to find
	}},
	{types: "rollcall history track", server: true, do: func(r *reader) {
		r.await("cat history.zone", `TALINK\s+h0\S+\s+h2`)
		r.stop()
	}},
	{sets: "history:", do: func(r *reader) {
		r.serve()
		r.await(fmt.Sprintf("dig @%s history.%s TALINK", r.deployment.Address, zone), `TALINK\s+h0\S+\s+h2`)
	}},
	{types: "rollcall history walk", prints: "(?i)updated", do: func(r *reader) {
		r.await("cat /var/lib/unbound/root.key", fmt.Sprintf(`DS\s+%d `, r.Next.Tag()))
	}},
}

var developer = []step{
	{do: func(r *reader) {
		r.sh(fmt.Sprintf("cp '%s' root.pcap.xz", testenv.Data(r.t, "captures", "compactor", "gold.pcap.xz")))
	}},
	{types: "rollcall capture report", prints: "999 queries"},
	{types: "rollcall lab list", prints: "ksk-roll"},
	{types: "rollcall lab run", prints: "Wrong: 0 of [1-9]", do: func(r *reader) { r.await("cat ksk-roll.html", "<svg") }},
	{sets: "version: 1\nkeys:", into: "own.yaml", do: func(r *reader) { r.await("rollcall lab run own.yaml --visits 50", "Wrong: 0 of [1-9]") }},
	{types: "rollcall lab certify .* -- unbound", prints: "21 passed, 0 failed, 0 could not be seen", do: func(r *reader) { r.await("cat junit.xml", `tests="21" failures="0"`) }},
	{types: "rollcall lab certify .* -- rollcall resolver", prints: `pass +sentinel-cd`},
	{types: "unshare -rn", input: "ip -brief address\n", prints: `^lo\s+UNKNOWN\s+127\.0\.0\.1/8[^\n]*\n$`},
	{types: "rollcall lab serve", server: true, prints: `unbound -d -c \S+/\.cache/rollcall/lab-serve/unbound\.conf`},
	{types: "unbound -d", server: true, do: func(r *reader) { r.await("dig @127.0.0.1 -p 5301 . SOA", "NOERROR") }},
	{types: `rollcall lab certify \S+ \S+ --only \S+$`, prints: "3 passed, 0 failed, 0 could not be seen"},
}

func (r *reader) printed(pattern string) string {
	return regexp.MustCompile(pattern).FindString(r.output)
}

func (r *reader) noteToken() {
	r.words = append(r.words, "TOKEN", strings.TrimPrefix(r.printed(`--token \S+`), "--token "))
}

// roll publishes keys, of which the first few sign, and saves the keyset as a reader would.
func (r *reader) roll(signers int, keys ...dnssec.Key) {
	r.rolls++
	signed := time.Now().Add(time.Duration(r.rolls-60) * time.Minute)
	r.SignRoot(r.t, signedzone.Config{Publish: keys, KeySigners: keys[:signers], Inception: signed, Expiration: signed.AddDate(0, 0, 7)})
	r.sh(fmt.Sprintf("dig @%s +dnssec +noall +answer . DNSKEY >keysets/%d.zone", r.RootAddress, r.rolls))
}

// query gives the manual's SQL to the deployment's database.
func (r *reader) query() {
	db := clickhouse.OpenDB(engine.Options("data/clickhouse", r.secret("clickhouse_password"), "rollcall"))
	defer db.Close()
	for _, statement := range blocks(r.t, "sql") {
		testenv.Eventually(r.t, func() error { return db.PingContext(r.t.Context()) })
		_, err := db.ExecContext(r.t.Context(), statement)
		check(r.t, err)
	}
}
