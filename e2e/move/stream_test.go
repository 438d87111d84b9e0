package move

import (
	"context"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

const (
	// ttl stands for every TTL of the zone and of its DS, and wait for the hours between steps.
	ttl  = 2
	wait = (ttl + 1) * time.Second

	savedZone = "zone.lab"
	keysFile  = config.KeysDir + "/" + zonekeys.File
)

func rollcall(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v: %s", args, err, out)
	}
	return string(out)
}

func awaitSerial(t *testing.T, node *testbed.Node, want int) {
	t.Helper()
	node.Await(t, func() error {
		query := new(dns.Msg).SetQuestion(savedZone+".", dns.TypeSOA)
		reply, err := dnsclient.Client{}.Exchange(t.Context(), query, netip.AddrPortFrom(node.Address, 53).String())
		if err == nil && int(reply.Answer[0].(*dns.SOA).Serial) != want {
			err = fmt.Errorf("want serial %d, got %s", want, reply.Answer[0])
		}
		return err
	})
}

func awaitPath(t *testing.T, node *testbed.Node, want rsapath.State) {
	t.Helper()
	node.Await(t, func() error {
		if got := node.Metric(t, "rollcall_rsa_path"); got != int(want) {
			return fmt.Errorf("the RSA path is in state %d, want %d", got, want)
		}
		return nil
	})
}

// dsIn returns the DS record in a text, with the test's TTL.
func dsIn(text string) string {
	return strings.Replace(regexp.MustCompile(`\S+\s+3600\s+IN\s+DS\s.*`).FindString(text), "3600", fmt.Sprint(ttl), 1)
}

func TestAReleasedDeploymentMovesToRSAUnderLookups(t *testing.T) {
	testenv.Slow(t, "it waits for two nodes to read their keys, and for caches, at each of eight steps")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		bed.UseRSA(t)
		released := &testbed.Deployment{Dir: filepath.Join(t.TempDir(), "data")}
		rollcall(t, "restore", "--dir", released.Dir, filepath.Join(testenv.Root(), "testdata", "formats", "0.1", "folder.tar.gz"))
		secrets, err := config.Folder(released.Dir).Secrets()
		check(t, err)
		issuer, err := secrets.Issuer()
		check(t, err)
		keys, err := zonekeys.LoadApex(filepath.Join(released.Dir, config.KeysDir), savedZone)
		check(t, err)
		public, resolvers := bed.NewAddress(t), startValidators(t, bed)
		ds := dsIn(keys.DS()[0].String())
		bed.Publish(t, strings.Replace(authserver.Delegation(keys, []netip.Addr{public}), keys.DS()[0].String(), ds, 1))

		settings := []string{"ROLLCALL_ADDRESSES=" + public.String(), "ROLLCALL_DNS_PORT=53", "ROLLCALL_WEB_CHAIN_RESOLVER=" + resolvers[testbed.BIND].Address.String()}
		first, second := bed.NewNode(t, released, append(settings, "ROLLCALL_ROLES=dns,web,nats")...), bed.NewNode(t, released, append(settings, "ROLLCALL_ROLES=dns,nats")...)
		front := &balancer{maxTTL: ttl}
		front.use(netip.AddrPortFrom(first.Address, 53), netip.AddrPortFrom(second.Address, 53))
		testbed.ServeDNS(t, public, front)
		for _, node := range []*testbed.Node{first, second} {
			node.Start(t)
			awaitSerial(t, node, 1)
		}
		lacksECDSA := bed.StartResolver(t, testbed.ResolverConfig{Software: testbed.BIND, NoECDSA: true, Anchors: []dnssec.Key{bed.Current}})
		if !lacksECDSA.Resolves("before.x.alg8." + savedZone) {
			t.Fatal("a validator without ECDSA is seen before the move")
		}

		ctx, stop := context.WithCancel(t.Context())
		var stream sync.WaitGroup
		defer stream.Wait()
		defer stop()
		for software, r := range resolvers {
			stream.Go(func() {
				visits := 0
				for tick := time.Tick(500 * time.Millisecond); ctx.Err() == nil; <-tick {
					if err := lookUp(r, newVisit(issuer, savedZone)); err != nil {
						t.Errorf("%s: %v", software, err)
					}
					visits++
				}
				t.Logf("%s: %d visits", software, visits)
			})
		}
		for step := 1; step <= zonekeys.MoveSteps; step++ {
			if step <= zonekeys.MoveNewDS+1 {
				awaitPath(t, first, rsapath.None)
			}
			said := rollcall(t, "replace", "algorithm", "--dir", first.Dir, "--upgraded", "--early", "--ds-published")
			t.Logf("step %d", step)
			if next := dsIn(said); next != ds {
				bed.Replace(t, ds, next)
				ds = next
			}
			awaitSerial(t, first, 1+step)
			saved.Put(t, second.Dir, keysFile, saved.Read(t, filepath.Join(first.Dir, keysFile)))
			awaitSerial(t, second, 1+step)
			time.Sleep(wait)
		}
		awaitPath(t, first, rsapath.Holds)
		if !lacksECDSA.Resolves("after.v.alg8."+savedZone) || lacksECDSA.Resolves("after.x.alg8."+savedZone) {
			t.Error("a validator without ECDSA does not validate the RSA tests after the move")
		}
	})
}
