package agent

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/health"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/platform/webhook"
)

const (
	noticeVersion = 1
	// noticeRetry is how long a notice that could not be delivered waits for its next try.
	noticeRetry = 5 * time.Minute
	// webhookStep bounds a lookup or a connection, so that a delivery has time for several.
	webhookStep = 3 * time.Second
	// webhookAddresses is how many of the webhook's addresses are kept.
	webhookAddresses = 4
)

// notice is the body that the volunteer's webhook gets. It has no word of the server's.
type notice struct {
	Version int `json:"version"`
	// ID is the same for every attempt at one notice.
	ID        string         `json:"id"`
	Kind      string         `json:"kind"`
	Name      string         `json:"name"`
	Since     time.Time      `json:"since"`
	Text      string         `json:"text"`
	Resolvers []health.Fault `json:"resolvers"`
}

// webhookMemory is what a probe knows of one webhook.
type webhookMemory struct {
	// URL is a digest, since the URL is a secret.
	URL string `json:"url_sha256"`
	// Addresses lead to it when no resolver works, which is when it matters most.
	Addresses []netip.Addr `json:"addresses,omitempty"`
	// Told are the faults of the last notice that it took.
	Told    []health.Fault `json:"told,omitempty"`
	Pending *notice        `json:"pending,omitempty"`
	Problem string         `json:"problem,omitempty"`
}

// volunteerWebhook is the webhook that the host's own settings name.
type volunteerWebhook struct {
	*webhookMemory
	host  string
	tried time.Time
}

func (r *runner) openWebhook() error {
	if r.cfg.Webhook == "" {
		r.memory.Webhook = nil
		return nil
	}
	u, err := url.Parse(r.cfg.Webhook)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" {
		return errors.New("the webhook is not a URL that starts with https:// or http://")
	}
	if digest := fmt.Sprintf("%x", sha256.Sum256([]byte(r.cfg.Webhook))); r.memory.Webhook == nil || r.memory.Webhook.URL != digest {
		r.memory.Webhook = &webhookMemory{URL: digest}
	}
	r.webhook = &volunteerWebhook{webhookMemory: r.memory.Webhook, host: u.Hostname()}
	return nil
}

// announce tells the webhook if a round's faults are not those that it last heard of.
func (r *runner) announce(ctx context.Context, round *Summary) {
	w, faults := r.webhook, round.faults()
	if w == nil {
		return
	}
	differs := func(from []health.Fault) bool {
		return !slices.EqualFunc(faults, from, func(a, b health.Fault) bool { return a.Address == b.Address && a.Condition == b.Condition })
	}
	switch {
	case !differs(w.Told):
		w.Pending, w.Problem = nil, ""
	case w.Pending == nil || differs(w.Pending.Resolvers):
		w.Pending = &notice{
			Version: noticeVersion, ID: probeproto.NewResultID(), Name: r.name, Since: r.cfg.Now().UTC().Truncate(time.Second),
			Kind: "probe-recovered", Text: recovery(round), Resolvers: []health.Fault{},
		}
		if len(faults) > 0 {
			w.Pending.Kind, w.Pending.Text, w.Pending.Resolvers = faults[0].Condition.Kind(), "At your Rollcall probe, "+health.Describe(faults), faults
		}
	}
	r.callWebhook(ctx)
}

// recovery is no all-clear while something is in doubt: a stale resolver also leaves the
// list of faults when its sentinel is turned off.
func recovery(round *Summary) string {
	const text = "At your Rollcall probe, no resolver tests as broken, not ready or silent any more."
	if n := round.inDoubt(); n > 0 {
		return fmt.Sprintf(`%s But %d may still fail at a coming event: see "rollcall-probe status".`, text, n)
	}
	if round.BadNews {
		return text + ` But a coming event is forecast to break the host: see "rollcall-probe status".`
	}
	return text
}

// callWebhook sends any notice that waits. It looks the host up even without one, so
// that the addresses are known before they are needed.
func (r *runner) callWebhook(ctx context.Context) {
	w := r.webhook
	defer r.remember()
	w.tried = r.cfg.Now()
	if address, err := netip.ParseAddr(w.host); err == nil {
		w.Addresses = []netip.Addr{address}
	} else {
		bounded, cancel := context.WithTimeout(ctx, webhookStep)
		if found, _ := r.lookup(bounded, "ip", w.host); len(found) > 0 {
			w.Addresses = someOfEachFamily(found)
		}
		cancel()
	}
	if w.Pending == nil {
		return
	}
	sender := webhook.New(r.cfg.Webhook, "--webhook", &http.Transport{DialContext: dialAny(w.Addresses), DisableKeepAlives: true})
	sender.Pause = r.pace.retry
	if err := sender.Send(ctx, w.Pending.ID, w.Pending); err != nil {
		w.Problem = clip(err.Error(), probeproto.MaxText)
		r.cfg.Log.Warn("the webhook did not take a notice", "error", err, "retry_in", noticeRetry)
		return
	}
	r.cfg.Log.Info("called the webhook", "kind", w.Pending.Kind)
	w.Told, w.Pending, w.Problem = w.Pending.Resolvers, nil, ""
}

// someOfEachFamily lets neither IPv4 nor IPv6 crowd out the other.
func someOfEachFamily(found []netip.Addr) (kept []netip.Addr) {
	counts := map[bool]int{}
	for _, address := range found {
		address = address.Unmap()
		if counts[address.Is4()]++; counts[address.Is4()] <= webhookAddresses/2 {
			kept = append(kept, address)
		}
	}
	return kept
}

func dialAny(addresses []netip.Addr) func(ctx context.Context, network, target string) (net.Conn, error) {
	return func(ctx context.Context, network, target string) (conn net.Conn, err error) {
		_, port, _ := net.SplitHostPort(target)
		err = errors.New("its name does not resolve, and no address of it is saved")
		for _, address := range addresses {
			if conn, err = (&net.Dialer{Timeout: webhookStep}).DialContext(ctx, network, net.JoinHostPort(address.String(), port)); err == nil {
				break
			}
		}
		return conn, err
	}
}
