package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/probe-agent/agent"
)

// volunteer is a host with a real probe, and a resolv.conf that names one resolver.
type volunteer struct {
	world
	t        *testing.T
	dir      string
	resolver *testbed.Resolver
	joined   agent.Status
}

func withProbeServer(t *testing.T, body func(t *testing.T, w world, server *testbed.Process)) {
	t.Helper()
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Binary(t, "rollcall-probe")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{bed, bed.Init(t, zone)}
		body(t, w, w.Serve(t))
	})
}

// answerOf runs a command, and decodes what it prints unless it could not do its job.
func answerOf(cmd *exec.Cmd, answer any) error {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); err != nil && (!ok || exit.ExitCode() != 1) {
		return fmt.Errorf("%w: %s%s", err, stdout, &stderr)
	}
	return json.Unmarshal(stdout, answer)
}

func (w world) probes(t *testing.T, answer any, args ...string) {
	t.Helper()
	args = slices.Concat([]string{"probes"}, args, []string{"--dir", w.Dir, "--json"})
	check(t, answerOf(exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"), args...), answer))
}

func (w world) recruit(t *testing.T, resolver *testbed.Resolver) *volunteer {
	t.Helper()
	var invitation struct{ Token string }
	w.probes(t, &invitation, "invite")
	v := &volunteer{world: w, t: t, dir: t.TempDir(), resolver: resolver}
	join := []string{"join", w.URL(""), "--token", invitation.Token, "--accept", "--ca", filepath.Join(w.Dir, "tls/cert.pem")}
	check(t, answerOf(v.command(join...), &v.joined))

	second := volunteer{t: t, dir: t.TempDir(), resolver: resolver}
	if err := answerOf(second.command(join...), new(any)); err == nil || !strings.Contains(err.Error(), "used") {
		t.Errorf("joining twice with one token: %v", err)
	}
	return v
}

func (v *volunteer) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(v.t.Context(), testbed.Binary(v.t, "rollcall-probe"), append(args, "--dir", v.dir, "--json")...)
	testbed.Behind(v.t, cmd, v.resolver)
	return cmd
}

func (v *volunteer) awaitStatus(state string, queued int) (s agent.Status) {
	v.t.Helper()
	testenv.Eventually(v.t, func() error {
		s = agent.Status{}
		if err := answerOf(v.command("status"), &s); err != nil || s.State != state || s.Queued != queued {
			return errors.Join(err, fmt.Errorf("want %s with %d queued: %+v", state, queued, s))
		}
		return nil
	})
	return s
}

// awaitHistory waits until the server holds exactly these verdicts, numbered from
// 1, and the newest has the addresses that its queries came from. It returns the oldest first.
func (v *volunteer) awaitHistory(verdicts ...sentinel.Verdict) (results []figures.ProbeResult) {
	v.t.Helper()
	testenv.Eventually(v.t, func() error {
		var page struct{ Results []figures.ProbeResult }
		if err := v.GetJSON(v.t.Context(), "/api/v1"+strings.TrimPrefix(v.joined.Link, v.URL("")), &page); err != nil {
			return err
		}
		results = page.Results
		slices.Reverse(results)
		if len(results) != len(verdicts) {
			return fmt.Errorf("want %v: %+v", verdicts, results)
		}
		for i, r := range results {
			if r.Verdict != verdicts[i] || r.Sequence != uint64(i+1) {
				v.t.Fatalf("result %d should be %s: %+v", i+1, verdicts[i], r)
			}
		}
		for _, m := range results[len(results)-1].Measurements() {
			if m.Outcomes[measure.Control] == measure.Resolved && !m.Visit.IsZero() && len(m.Egress) == 0 {
				return fmt.Errorf("the queries' source is not known yet: %+v", m)
			}
		}
		return nil
	})
	return results
}

// restartResolver empties its cache, as time would, and gives it these anchors.
func (v *volunteer) restartResolver(anchors ...dnssec.Key) {
	v.resolver.Kill()
	v.resolver = v.StartResolver(v.t, testbed.ResolverConfig{
		Software: testbed.Unbound, Anchors: anchors, Address: v.resolver.Address, Extra: "ede: yes",
	})
}

func (v *volunteer) runNow() {
	v.t.Helper()
	var answer struct{ Asked []string }
	if v.probes(v.t, &answer, "run"); !slices.Equal(answer.Asked, []string{v.joined.Probe}) {
		v.t.Fatalf("asked %v to run, want %s", answer.Asked, v.joined.Probe)
	}
}

func TestProbeThroughARollAndARestart(t *testing.T) {
	testenv.Slow(t, "it takes a probe through a rollover")
	const notReady, broken, ready = sentinel.NotReady, sentinel.Broken, sentinel.Ready
	withProbeServer(t, func(t *testing.T, w world, server *testbed.Process) {
		v := w.recruit(t, w.resolver(t, testbed.Unbound, oldKey))
		probe := testbed.Start(t, v.command("run"))
		if first := v.awaitHistory(notReady)[0]; first.Resolvers[0].Class != sentinel.Vold || first.System.Verdict != notReady {
			t.Errorf("before the rollover: %+v, system %+v", first, first.System)
		}

		w.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{w.Next}, Publish: []dnssec.Key{w.Current}})
		v.restartResolver(w.Current)
		v.runNow()
		explained := func(q probeproto.Query) bool { return q.Rcode == "SERVFAIL" && len(q.EDEs) > 0 }
		if m := v.awaitHistory(notReady, broken)[1].Resolvers[0]; !slices.ContainsFunc(m.Queries, explained) {
			t.Errorf("after the rollover: %+v", m)
		}
		if reply := v.resolver.Query(t, zone+".", dns.TypeA); reply.Rcode != dns.RcodeServerFailure {
			t.Fatalf("the server's name still resolves: %v", reply)
		}
		v.awaitStatus("connected", 0)

		// Both sides die. The probe comes back first, with neither DNS nor a server,
		// and is restarted with a result in its queue.
		server.Kill()
		probe.Kill()
		probe = testbed.Start(t, v.command("run"))
		v.awaitStatus("offline", 1)
		check(t, probe.Stop())
		queued := v.awaitStatus("stopped", 1).Last
		probe = testbed.Start(t, v.command("run"))
		v.awaitStatus("offline", 2)
		w.Serve(t)
		late := v.awaitHistory(notReady, broken, broken, broken)[2]
		if !late.Measured.Equal(queued.Measured) || !late.Received.After(late.Measured) {
			t.Errorf("a result from %v was stored as %+v", queued.Measured, late)
		}

		v.restartResolver(w.Current, w.Next)
		v.runNow()
		if m := v.awaitHistory(notReady, broken, broken, broken, ready)[4].Resolvers[0]; m.Class != sentinel.Vnew {
			t.Errorf("after the fix: %+v", m)
		}
		v.awaitStatus("connected", 0)

		w.probes(t, new(any), "revoke", v.joined.Probe)
		v.awaitStatus("revoked", 0)
		if err := probe.Stop(); err == nil || !strings.Contains(probe.Output(), "dismissed this probe") {
			t.Errorf("a revoked probe ended with %v:\n%s", err, probe.Output())
		}
	})
}

// A container is handed a forwarder of its own, which leads somewhere else than
// the host's resolver does.
func TestProbeInAContainerNamesItsOwnResolver(t *testing.T) {
	testenv.Slow(t, "it runs a deployment and a probe")
	withProbeServer(t, func(t *testing.T, w world, _ *testbed.Process) {
		hosts, upstream := w.resolver(t, testbed.Unbound, bothKeys), w.resolver(t, testbed.Unbound, oldKey)
		handed := w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Dnsmasq, Forward: upstream.Address})
		for _, c := range []struct {
			used, source *testbed.Resolver
			want         sentinel.Verdict
		}{{hosts, hosts, sentinel.Ready}, {handed, upstream, sentinel.NotReady}} {
			v := w.recruit(t, c.used)
			var dry struct {
				Result struct{ Resolvers []struct{ Address string } }
			}
			check(t, answerOf(v.command("run", "--once", "--dry-run"), &dry))
			check(t, answerOf(v.command("run", "--once"), new(any)))

			result, used := v.awaitHistory(c.want)[0], c.used.Address.String()
			if len(result.Resolvers) != 1 || result.Resolvers[0].Address != used || dry.Result.Resolvers[0].Address != used {
				t.Errorf("want only %s: got %+v, and in the dry run %+v", used, result.Resolvers, dry)
			}
			for _, m := range result.Measurements() {
				if !slices.Equal(m.Egress, []netip.Addr{c.source.Address}) {
					t.Errorf("the queries for %q came from %v, want %v", m.Address, m.Egress, c.source.Address)
				}
			}

			var left struct {
				Told bool `json:"server_told"`
			}
			if check(t, answerOf(v.command("leave"), &left)); !left.Told {
				t.Error("the server was not told that the probe left")
			}
		}
	})
}
