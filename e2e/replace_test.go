package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

const readyOutcomes = `{"outcomes":{"control":"resolved","bogus":"failed","not-current":"failed","is-watch":"resolved","not-watch":"failed"}}`

type plainVisit struct {
	ID    string
	Tests []struct{ Host string }
}

func exchangeHTTP(t *testing.T, client *http.Client, method, url, body string) (status int, reply []byte) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	check(t, err)
	response, err := client.Do(request)
	check(t, err)
	defer response.Body.Close()
	reply, err = io.ReadAll(response.Body)
	check(t, err)
	return response.StatusCode, reply
}

func (w world) plainVisit(t *testing.T, client *http.Client) (v plainVisit) {
	t.Helper()
	_, reply := exchangeHTTP(t, client, "POST", w.URL("/api/v1/visits"), "")
	check(t, json.Unmarshal(reply, &v))
	return v
}

func (w world) reportReady(t *testing.T, client *http.Client, v plainVisit) int {
	t.Helper()
	status, _ := exchangeHTTP(t, client, "POST", w.URL("/api/v1/visits/"+v.ID+"/report"), readyOutcomes)
	return status
}

var freshNames atomic.Int64

// validates asks for a name that no cache holds.
func validates(r *testbed.Resolver) error {
	m := new(dns.Msg).SetQuestion(fmt.Sprintf("n%d.v.%s.", freshNames.Add(1), zone), dns.TypeA).SetEdns0(1232, true)
	reply, err := dnsclient.Client{Timeout: 30 * time.Second}.ExchangeOver(context.Background(), m, dnsclient.UDP, r.AddrPort())
	if err == nil && (!reply.AuthenticatedData || len(reply.Answer) == 0) {
		err = fmt.Errorf("not validated: %v", reply)
	}
	return err
}

// keepAsking has a resolver cache the keys, and then validate until stop is called.
func keepAsking(t *testing.T, r *testbed.Resolver) (stop func()) {
	t.Helper()
	check(t, validates(r))
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() {
		var err error
		for tick := time.Tick(50 * time.Millisecond); err == nil && ctx.Err() == nil; <-tick {
			err = validates(r)
		}
		done <- err
	}()
	return func() {
		t.Helper()
		cancel()
		check(t, <-done)
		check(t, validates(r))
	}
}

var secretsRead = regexp.MustCompile(`read the file again.*secrets\.yaml`)

// signing returns how many keys the server publishes, and which of them sign.
func (w world) signing(t *testing.T) (keys int, ksk, zsk uint16) {
	t.Helper()
	ask := func(qtype uint16) (int, uint16) {
		m := new(dns.Msg).SetQuestion(zone+".", qtype).SetEdns0(1232, true)
		reply, err := dnsclient.Client{Timeout: w.Client.Timeout}.ExchangeOver(context.Background(), m, dnsclient.UDP, w.Address.String()+":53")
		check(t, err)
		n := len(reply.Answer) - 1
		return n, reply.Answer[n].(*dns.RRSIG).KeyTag
	}
	keys, ksk = ask(dns.TypeDNSKEY)
	_, zsk = ask(dns.TypeSOA)
	return keys, ksk, zsk
}

// A wait ensures that no cache is older than the last step. A new resolver after
// each step stands for that, and asks throughout the next.
func TestKeysAndTheSecretAreReplacedWithNoOutage(t *testing.T) {
	t.Parallel()
	rollcall := testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{bed, bed.Init(t, zone)}
		server := w.Serve(t)
		dsRecords := func() []string {
			text := strings.TrimSpace(string(saved.Read(t, filepath.Join(w.Dir, "delegation.zone"))))
			return strings.Split(text, "\n")[2:] // after NS and glue
		}
		_, oldKSK, oldZSK := w.signing(t)
		step := func(n int) {
			stop := keepAsking(t, w.resolver(t, testbed.Unbound, bothKeys))
			for _, args := range [][]string{{"zsk"}, {"ksk", "--ds-published"}, {"visit-secret"}} {
				if out, err := exec.CommandContext(t.Context(), rollcall, append([]string{"replace"}, append(args, "--early", "--dir", w.Dir)...)...).CombinedOutput(); err != nil {
					t.Fatalf("step %d of %v: %v: %s", n, args, err, out)
				}
			}
			testenv.Eventually(t, func() error {
				// Each of two roles reads the secrets.
				if got := len(secretsRead.FindAllString(server.Output(), -1)); got < 2*n {
					return fmt.Errorf("%d readings of the secrets after step %d", got, n)
				}
				keys, ksk, zsk := w.signing(t)
				if keys != []int{1: 4, 2: 4, 3: 2}[n] || (ksk == oldKSK) != (n == 1) || (zsk == oldZSK) != (n == 1) {
					return fmt.Errorf("after step %d there are %d keys, and %d and %d sign", n, keys, ksk, zsk)
				}
				return nil
			})
			stop()
		}

		early, late := w.plainVisit(t, w.Client), w.plainVisit(t, w.Client)
		step(1)
		both := dsRecords()
		if len(both) != 2 {
			t.Fatalf("the parent is given %q", both)
		}
		w.Publish(t, both[1])
		step(2)
		if status := w.reportReady(t, w.Client, early); status != http.StatusNoContent {
			t.Errorf("a visit from before the new secret signed got %d", status)
		}
		recent := w.plainVisit(t, w.Client)
		step(3)
		if old, current := w.reportReady(t, w.Client, late), w.reportReady(t, w.Client, recent); old/100 != 4 || current != http.StatusNoContent {
			t.Errorf("with the old secret gone, its visit got %d and the new one's %d", old, current)
		}

		check(t, validates(w.resolver(t, testbed.Unbound, bothKeys)))
		if left := dsRecords(); len(left) != 1 || left[0] != both[1] {
			t.Errorf("the parent is left with %q", left)
		}
	})
}
