package deployments

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const zone = "rollcall.example.org"

func TestOneHost(t *testing.T) {
	library, program := enginetest.Library(t), testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, _ *testbed.Bed) {
		s := readCompose(t, "compose/compose.yaml")["rollcall"]
		// The testbed has name servers of its own on other addresses.
		here := map[string]string{"ROLLCALL_ENGINE": library, "ROLLCALL_LISTEN": "127.0.0.1"}
		p := readImage(t, "rollcall").with(s.Command, s.Environment, here)
		paths := strings.NewReplacer("/var/lib", t.TempDir())
		initFolder(t, p, paths)
		health := regexp.MustCompile(`HEALTHCHECK .*"(http:.*)"`).FindStringSubmatch(read(t, "docker/rollcall.Dockerfile"))[1]
		running := start(t, p.command(program, paths), health)
		visitIsCounted(t, "127.0.0.1", "127.0.0.1", 1)
		alertsHaveTheirSeries(t, "http://127.0.0.1:9453/metrics")
		check(t, running.Stop())
	})
}

// The Compose cluster's processes and the pods join one deployment, on that
// cluster's NATS servers and on two shards of the embedded engine.
func TestCluster(t *testing.T) {
	testenv.Slow(t, "it runs a cluster of NATS, ClickHouse and every role")
	enginetest.Library(t)
	program := testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		services, image := readCompose(t, "compose/cluster/compose.yaml"), readImage(t, "rollcall")
		startNATS(t, bed, services)
		shards := enginetest.Shards(t, 2)
		options := shards.Options()
		store := map[string]string{
			"ROLLCALL_CLICKHOUSE_URL":      fmt.Sprintf("clickhouse://%s:%s@%s", options.Auth.Username, options.Auth.Password, strings.Join(options.Addr, ",")),
			"ROLLCALL_CLICKHOUSE_CLUSTER":  shards.Name,
			"ROLLCALL_CLICKHOUSE_DATABASE": options.Auth.Database,
		}
		// An address for each process stands in for a container's own network.
		launch := func(p process, paths *strings.Replacer, health string) string {
			address := bed.NewAddress(t).String()
			p = p.with(p.args, store, map[string]string{"ROLLCALL_LISTEN": address, "ROLLCALL_METRICS_LISTEN": address + ":9453"})
			start(t, p.command(program, paths), "http://"+address+":9453"+health)
			return address
		}

		volume, at := t.TempDir(), map[string]string{}
		paths := strings.NewReplacer("/var/lib", volume)
		initFolder(t, image, paths)
		seed := t.TempDir()
		run(t, exec.Command("tar", "-czf", filepath.Join(seed, "folder.tar.gz"), "-C", volume, "rollcall"))
		for _, name := range []string{"collector", "edge-1", "edge-2"} {
			at[name] = launch(image.with(services[name].Command, services[name].Environment), paths, "/readyz")
		}
		visitIsCounted(t, at["edge-1"], at["edge-2"], 1)

		for _, name := range []string{"collector", "edge"} {
			pod := readManifest(t, name).Spec.Template.Spec
			paths := strings.NewReplacer("/seed", seed, "/data", t.TempDir(),
				"/tls/tls.crt", volume+"/rollcall/tls/cert.pem", "/tls/tls.key", volume+"/rollcall/tls/key.pem")
			unpack, c := pod.InitContainers[0].Command, pod.Containers[0]
			run(t, process{args: unpack[1:]}.command(unpack[0], paths))
			env := map[string]string{"ROLLCALL_NATS_URL": services["collector"].Environment["ROLLCALL_NATS_URL"]}
			for _, v := range c.Env {
				env[v.Name] = v.Value
			}
			at[name] = launch(image.with(c.Args, readManifest(t, "settings").Data, env), paths, c.ReadinessProbe.HTTPGet.Path)
		}
		visitIsCounted(t, at["edge-1"], at["edge"], 2)
	})
}

// startNATS runs nats.conf three times, under the services' host names.
func startNATS(t *testing.T, bed *testbed.Bed, services map[string]service) {
	t.Helper()
	addresses, hosts := map[string]netip.Addr{}, "127.0.0.1 localhost\n"
	for _, name := range []string{"nats-1", "nats-2", "nats-3"} {
		addresses[name] = bed.NewAddress(t)
		hosts += fmt.Sprintln(addresses[name], name)
	}
	run(t, exec.Command("mount", "--bind", testbed.WriteFile(t, "hosts", hosts), "/etc/hosts"))
	for name, address := range addresses {
		for variable, value := range services[name].Environment {
			t.Setenv(variable, value)
		}
		options, err := server.ProcessConfigFile("compose/cluster/nats.conf")
		check(t, err)
		// NATS takes a name that leads to any local address for its own, and would not dial it.
		for _, route := range options.Routes {
			route.Host = addresses[route.Hostname()].String() + ":" + route.Port()
		}
		options.Host, options.Cluster.Host, options.StoreDir, options.NoSigs = address.String(), address.String(), t.TempDir(), true
		s, err := server.NewServer(options)
		check(t, err)
		s.Start()
		t.Cleanup(func() {
			s.Shutdown()
			s.WaitForShutdown()
		})
	}
}

func initFolder(t *testing.T, p process, paths *strings.Replacer) {
	t.Helper()
	check(t, os.MkdirAll(paths.Replace(p.env["ROLLCALL_DIR"]), 0o700))
	args := []string{"init", "--zone", zone, "--address", "127.0.0.1", "--tls", "self-signed"}
	run(t, p.with(args).command(testbed.Binary(t, "rollcall"), paths))
}

func start(t *testing.T, cmd *exec.Cmd, healthURL string) *testbed.Process {
	t.Helper()
	p := testbed.Start(t, cmd)
	p.Await(t, func() error {
		_, err := fetch(t, healthURL, "")
		return err
	})
	// The program only warns of a variable that is not a setting.
	if strings.Contains(p.Output(), "ROLLCALL_") {
		t.Errorf("%s complains of a variable:\n%s", cmd, p.Output())
	}
	return p
}

// visitIsCounted has one node issue a visit, and another take its report and count it.
func visitIsCounted(t *testing.T, issuer, receiver string, want int) {
	t.Helper()
	var answer struct {
		ID     string
		Visits int
	}
	call := func(url, body string) error {
		text, err := fetch(t, url, body)
		if err != nil || text == "" {
			return err
		}
		return json.Unmarshal([]byte(text), &answer)
	}
	testenv.Eventually(t, func() error { return call("http://"+issuer+"/api/v1/visits", "{}") })
	testenv.Eventually(t, func() error {
		_, err := fetch(t, "http://"+receiver+"/api/v1/visits/"+answer.ID+"/report",
			`{"outcomes":{"control":"resolved","bogus":"failed","not-current":"failed","is-watch":"resolved","not-watch":"failed"}}`)
		return err
	})
	testenv.Eventually(t, func() error {
		if err := call("http://"+receiver+"/api/v1/readiness", ""); err != nil || answer.Visits == want {
			return err
		}
		return fmt.Errorf("%d visits are counted, want %d", answer.Visits, want)
	})
}

// fetch gets a URL, or posts the body to it if there is one.
func fetch(t *testing.T, url, body string) (string, error) {
	t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	check(t, err)
	request.Host = zone
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s: %s: %s", url, response.Status, text)
	}
	return string(text), err
}
