package check

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

const (
	// udpSize passes any path without fragments.
	udpSize = 1232
	// maxErrors and maxErrorText bound what a resolver can put in a report.
	maxErrors, maxErrorText = 4, 300
)

// request is a query to be sent.
type request struct {
	test, name string
	qtype      uint16
	cd         bool
	// verified marks a query whose answer is validated here. Only those may say
	// which algorithms are understood (RFC 6975 section 4).
	verified bool
	// plain leaves DO clear, so that the reply has no signatures.
	plain bool
	chaos bool
	// nsid asks the server to name itself (RFC 5001 section 2.1).
	nsid bool
}

// journal records the queries to one resolver.
type journal struct {
	mu  sync.Mutex
	log []*exchange
	// seed and labels make the random labels of its names.
	seed   string
	labels map[string]int
}

func (j *journal) add(x *exchange) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.log = append(j.log, x)
}

func (j *journal) queries() (all []Query) {
	for _, x := range j.log {
		all = append(all, x.Query)
	}
	return all
}

// exchange is a query's record, with its reply if it had one.
type exchange struct {
	Query

	reply   *dns.Msg
	retried bool
}

func (r request) message() *dns.Msg {
	m := new(dns.Msg).SetQuestion(r.name, r.qtype).SetEdns0(udpSize, !r.plain)
	if r.chaos {
		m.Question[0].Qclass = dns.ClassCHAOS
	}
	m.CheckingDisabled = r.cd
	m.AuthenticatedData = true // RFC 6840 section 5.7
	if r.verified {
		m.IsEdns0().Option = []dns.EDNS0{
			&dns.EDNS0_DAU{Code: dns.EDNS0DAU, AlgCode: dnssec.Algorithms[:]},
			&dns.EDNS0_DHU{Code: dns.EDNS0DHU, AlgCode: []uint8{dns.SHA1, dns.SHA256, dns.SHA384}},
			&dns.EDNS0_N3U{Code: dns.EDNS0N3U, AlgCode: []uint8{dns.SHA1}},
		}
	}
	if r.nsid {
		m.IsEdns0().Option = append(m.IsEdns0().Option, &dns.EDNS0_NSID{Code: dns.EDNS0NSID})
	}
	return m
}

// ask sends a request and records it. NOERROR and NXDOMAIN are left as resolved,
// for the caller to look into.
func (e *examiner) ask(ctx context.Context, r request) *exchange {
	query := r.message()
	reply, took, err := e.send(ctx, query)
	retried := isTimeout(err) && !e.once
	switch {
	case retried:
		reply, took, err = e.send(ctx, query)
	case err == nil && reply.Rcode == dns.RcodeFormatError && reply.IsEdns0() == nil:
		query.Extra = nil // it knows no EDNS (RFC 6891 section 7)
		reply, took, err = e.send(ctx, query)
	}
	x := &exchange{Query: Query{Test: r.test, Name: r.name, Type: dns.Type(r.qtype).String(), CD: r.cd, Milliseconds: milliseconds(took)}, retried: retried}
	e.add(x)
	switch {
	case isTimeout(err):
		x.Status = timeout
	case err != nil:
		x.Status, x.Detail = unreachable, err.Error()
	default:
		x.read(reply)
	}
	return x
}

func (e *examiner) send(ctx context.Context, query *dns.Msg) (*dns.Msg, time.Duration, error) {
	if err := e.cfg.Limit.Wait(ctx); err != nil {
		return nil, 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, e.cfg.Timeout)
	defer cancel()
	start := e.cfg.Now()
	reply, err := e.cfg.Transport(ctx, e.target, query)
	if err != nil && ctx.Err() != nil {
		err = ctx.Err()
	}
	return reply, e.cfg.Now().Sub(start), err
}

func (x *exchange) read(reply *dns.Msg) {
	x.reply, x.Rcode, x.AD = reply, dns.RcodeToString[reply.Rcode], reply.AuthenticatedData
	if opt := reply.IsEdns0(); opt != nil {
		for _, option := range opt.Option {
			if ede, ok := option.(*dns.EDNS0_EDE); ok && len(x.EDEs) < maxErrors {
				text := strings.ToValidUTF8(ede.ExtraText[:min(len(ede.ExtraText), maxErrorText)], "")
				x.EDEs = append(x.EDEs, ExtendedError{Code: ede.InfoCode, Text: text})
			}
		}
	}
	switch {
	case !reply.Response || len(reply.Question) > 0 && !strings.EqualFold(reply.Question[0].Name, x.Name):
		x.Status, x.Detail = otherError, "the reply is not to the question that was asked"
	case reply.Rcode == dns.RcodeServerFailure:
		x.Status = servfail
	case reply.Rcode == dns.RcodeRefused:
		x.Status = refused
	case reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError:
		x.Status, x.Detail = otherError, "the reply is "+x.Rcode
	case !reply.RecursionAvailable && reply.Rcode == dns.RcodeSuccess && len(reply.Answer) == 0 && len(dnsclient.RecordsOf[*dns.NS](reply.Ns)) > 0:
		x.Status, x.Detail = otherError, "the reply is a referral, so this server does not resolve names"
	default:
		x.Status = resolved
	}
}

func isTimeout(err error) bool {
	var netErr net.Error
	return errors.As(err, &netErr) && netErr.Timeout()
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func (e *examiner) name(t measure.Test, cd bool) string {
	return e.cfg.name(e.target.String(), e.under, e.question, t, e.label(fmt.Sprint(e.prefix, e.question.Label(t), cd)))
}

// name returns a test's name for a resolver, in a zone. random is for one that is made up.
func (cfg *Config) name(address, zone string, q sentinel.Question, t measure.Test, random string) string {
	names, given := cfg.Names[address]
	switch {
	case zone == "":
		return q.Label(t) + "." + random + "."
	case given:
		host := strings.TrimSuffix(names[t], ".")
		return host[:len(host)-len(cfg.Zone)] + zone + "."
	default:
		return q.Label(t) + "." + random + "." + t.Row().Branch + "." + zone + "."
	}
}

// unique puts a label above a random one. Stubs keep single labels to themselves.
func unique(label string) string { return label + "." + randomLabel() + "." }

func randomLabel() string { return strings.ToLower(rand.Text()[:16]) }
