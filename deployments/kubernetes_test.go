package deployments

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// The manual's commands go to a real API server. It has no node, so no pod starts.
func TestKubernetesTakesTheManifests(t *testing.T) {
	testenv.Slow(t, "it starts a Kubernetes API server")
	program := testbed.Binary(t, "rollcall")
	for _, name := range []string{"etcd", "kube-apiserver", "kubectl"} {
		testenv.Program(t, name)
	}
	testbed.Run(t, func(t *testing.T, _ *testbed.Bed) {
		dir := t.TempDir()
		t.Setenv("HOME", dir)
		t.Setenv("PATH", filepath.Dir(program)+":"+os.Getenv("PATH"))
		shell := func(script string) string {
			cmd := exec.Command("sh", "-ec", script)
			cmd.Dir = dir
			return run(t, cmd)
		}
		check(t, os.Symlink(filepath.Join(testenv.Root(), "deployments"), filepath.Join(dir, "deployments")))
		shell(`rollcall init --dir other --zone ` + zone + ` --address 192.0.2.1 && cp other/tls/*.pem .
			printf '%s\n' ROLLCALL_NATS_URL=nats://nats ROLLCALL_CLICKHOUSE_URL=clickhouse://clickhouse >urls.env`)
		startAPIServer(t, filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"))

		shell(shownWith(t, "kubectl apply"))

		// The server warns of a pod template that the namespace's level would refuse.
		shell(`kubectl delete -k deployments/kubernetes
			kubectl label namespace rollcall pod-security.kubernetes.io/warn=restricted
			kubectl apply --warnings-as-errors -k deployments/kubernetes`)

		// The server does not look for what a pod refers to.
		for _, workload := range []string{"statefulset/rollcall-edge", "deployment/rollcall-collector"} {
			var m manifest
			check(t, yaml.Unmarshal([]byte(shell("kubectl -n rollcall get -o yaml "+workload)), &m))
			needed := m.references()
			if len(needed) == 0 {
				t.Fatalf("%s has neither settings nor secrets", workload)
			}
			shell("kubectl -n rollcall get " + strings.Join(needed, " "))
		}
	})
}

// startAPIServer leaves kubectl pointing at a new, empty cluster.
func startAPIServer(t *testing.T, signingCert, signingKey string) {
	t.Helper()
	const store, token = "http://127.0.0.1:2379", "test"
	testbed.Start(t, exec.Command("etcd", "--data-dir", t.TempDir(), "--listen-client-urls", store, "--advertise-client-urls", store))
	certs := t.TempDir()
	server := testbed.Start(t, exec.Command("kube-apiserver", "--etcd-servers", store, "--cert-dir", certs,
		"--bind-address=127.0.0.1", "--advertise-address=192.0.2.1", "--service-cluster-ip-range=10.0.0.0/24",
		"--service-account-issuer=test", "--service-account-key-file", signingCert, "--service-account-signing-key-file", signingKey,
		"--token-auth-file", testbed.WriteFile(t, "tokens.csv", token+",operator,1,system:masters\n")))
	t.Cleanup(server.Kill) // it would wait a minute for its watches to end
	t.Setenv("KUBECONFIG", testbed.WriteFile(t, "kubeconfig", fmt.Sprintf(`
current-context: test
contexts: [{name: test, context: {cluster: test, user: test}}]
clusters: [{name: test, cluster: {server: "https://127.0.0.1:6443", certificate-authority: %q}}]
users: [{name: test, user: {token: %s}}]
`, filepath.Join(certs, "apiserver.crt"), token)))
	server.Await(t, func() error { return exec.Command("kubectl", "get", "--raw", "/readyz").Run() })
}

// shownWith returns the manual's one block of commands that holds the text.
func shownWith(t *testing.T, text string) string {
	t.Helper()
	for block := range strings.SplitSeq(read(t, "../docs/reference/packages.md"), "```") {
		if commands, ok := strings.CutPrefix(block, "sh\n"); ok && strings.Contains(commands, text) {
			return commands
		}
	}
	t.Fatalf("the manual does not show %q", text)
	return ""
}
