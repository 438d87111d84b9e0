package resolver_test

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

const (
	rootAddr     = "192.0.2.1"
	labAddr      = "192.0.2.2"
	plainAddr    = "192.0.2.3"
	upstreamAddr = "192.0.2.53"
)

const labRecords = `
ns A 192.0.2.2
www A 198.51.100.1
bogus A 198.51.100.2
alias CNAME www
out CNAME www.plain
loop CNAME loop2
loop2 CNAME loop
tree DNAME w.lab.
*.w A 198.51.100.3
*.w AAAA 2001:db8::3
*.w TXT text
a.ent A 198.51.100.4
plain NS ns.plain
ns.plain A 192.0.2.3
`

var errLost = errors.New("lost")

type answerFunc = func(query *dns.Msg) *dns.Msg

type sentQuery struct {
	*dns.Msg
	server string
}

// An internet is a signed root, the signed lab. and the unsigned plain.lab., in memory.
type internet struct {
	t               *testing.T
	now             time.Time
	rootKey, labKey dnssec.Key
	servers         map[string]answerFunc

	mu   sync.Mutex
	sent []sentQuery
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newKey(zone string, algorithm uint8, others ...dnssec.Key) dnssec.Key {
	return must(dnssec.Generate(rand.Reader, zone, algorithm, dnssec.KSK, others...))
}

func newInternet(t *testing.T) *internet {
	n := &internet{t: t, now: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC), servers: map[string]answerFunc{}}
	n.rootKey, n.labKey = newKey(".", dns.ED25519), newKey("lab.", dns.ED25519)
	n.signRoot(n.rootKey)
	n.signLab(signedzone.NSEC, "")
	n.serve(plainAddr, "plain.lab.", "@ NS ns\nns A 192.0.2.3\n* A 198.51.100.5", signedzone.Config{})
	return n
}

func (n *internet) serve(addr, origin, text string, cfg signedzone.Config) {
	cfg.Records = must(signedzone.Parse(origin, "@ SOA ns.lab. admin.lab. 1 3600 600 86400 300\n"+text+"\n"))
	cfg.Inception, cfg.Expiration = n.now.Add(-time.Hour), n.now.AddDate(0, 3, 0)
	n.servers[addr] = must(signedzone.New(cfg)).Answer
}

func (n *internet) signRoot(signer dnssec.Key, alsoPublished ...dnssec.Key) {
	text := "@ NS root.\nroot. A 192.0.2.1\nlab. NS ns.lab.\nns.lab. A 192.0.2.2\n" + n.labKey.DS().String()
	n.serve(rootAddr, ".", text, signedzone.Config{KeySigners: []dnssec.Key{signer}, Publish: append(alsoPublished, signer)})
}

func (n *internet) signLab(denial signedzone.Denial, extra string) {
	n.serve(labAddr, "lab.", "@ NS ns"+labRecords+extra, signedzone.Config{
		KeySigners: []dnssec.Key{n.labKey}, Denial: denial,
		Break: func(name string, rrtype uint16) bool { return name == "bogus.lab." && rrtype == dns.TypeA },
	})
}

// tamper lets a server change its replies.
func (n *internet) tamper(addr string, change func(q dns.Question, reply *dns.Msg)) {
	honest := n.servers[addr]
	n.servers[addr] = func(query *dns.Msg) *dns.Msg {
		reply := honest(query)
		change(query.Question[0], reply)
		return reply
	}
}

func (n *internet) Exchange(_ context.Context, query *dns.Msg, _ string, server netip.AddrPort) (*dns.Msg, error) {
	n.mu.Lock()
	n.sent = append(n.sent, sentQuery{query, server.Addr().String()})
	n.mu.Unlock()
	if answer := n.servers[server.Addr().String()]; answer != nil {
		if reply := answer(query); reply != nil {
			return reply, nil
		}
	}
	return nil, errLost
}

func (n *internet) clock() time.Time { return n.now }

func (n *internet) anchors(storage trustanchor.Storage, records ...dns.RR) *trustanchor.Store {
	return must(trustanchor.Open(trustanchor.Config{Keys: must(trustanchor.FromRecords(records...)), Storage: storage, Now: n.clock}))
}

// plain returns a resolver on this internet, with only the anchors that cfg has.
func (n *internet) plain(cfg resolver.Config) *resolver.Resolver {
	cfg.RootHints = must(signedzone.Parse(".", "@ NS root.\nroot. A 192.0.2.1\n"))
	cfg.Transport, cfg.Now = n, n.clock
	return must(resolver.New(cfg))
}

// validator returns a resolver that trusts the root's key.
func (n *internet) validator(cfg resolver.Config) *resolver.Resolver {
	cfg.Anchors = n.anchors(nil, n.rootKey.DS())
	return n.plain(cfg)
}

// newQuery reads a name, a type and any of the flags +do, +cd and +ad.
func newQuery(text string, options ...dns.EDNS0) *dns.Msg {
	words := strings.Fields(text)
	query := new(dns.Msg).SetQuestion(words[0], dns.StringToType[words[1]])
	query.CheckingDisabled, query.AuthenticatedData = slices.Contains(words, "+cd"), slices.Contains(words, "+ad")
	query.SetEdns0(1232, slices.Contains(words, "+do")).IsEdns0().Option = options
	return query
}

// summary gives a reply's rcode, AD bit, answer types and extended error.
func summary(reply *dns.Msg) string {
	words := []string{dns.RcodeToString[reply.Rcode]}
	if reply.AuthenticatedData {
		words = append(words, "ad")
	}
	for _, rr := range reply.Answer {
		words = append(words, dns.TypeToString[rr.Header().Rrtype])
	}
	for _, option := range reply.IsEdns0().Option {
		words = append(words, "("+dns.ExtendedErrorCodeToString[option.(*dns.EDNS0_EDE).InfoCode]+")")
	}
	return strings.Join(words, " ")
}

func (n *internet) expect(r *resolver.Resolver, query, want string) *dns.Msg {
	n.t.Helper()
	reply := r.Answer(n.t.Context(), newQuery(query))
	if got := summary(reply); got != want {
		n.t.Errorf("%s: got %q, want %q\n%v", query, got, want, reply)
	}
	return reply
}

func (n *internet) expectFailure(r *resolver.Resolver, name, reason string) {
	n.t.Helper()
	result := r.Resolve(n.t.Context(), name, dns.TypeA)
	if result.Rcode != dns.RcodeServerFailure || !strings.Contains(result.Reason, reason) {
		n.t.Errorf("%s: got %+v, want SERVFAIL because of %q", name, result, reason)
	}
}
