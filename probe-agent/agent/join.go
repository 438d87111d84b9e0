package agent

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/probe-agent/agent/internal/link"
)

// consentVersion must rise whenever a probe comes to do or send more than the
// disclosure said. Probes then stop until their volunteers have agreed again.
const consentVersion = 1

//go:embed disclosure.txt
var disclosure string

type consent struct {
	Version int       `json:"version"`
	Given   time.Time `json:"given"`
	Text    string    `json:"text"`
}

// Invitation is what a volunteer joins with.
type Invitation struct {
	Server, Token string
	// Name is what the operator will see, and may be empty.
	Name string
	// Zone is needed only if the server is not at its zone's own name.
	Zone string
	// CA, in PEM form, replaces the system's certificate authorities.
	CA string
	// Agree shows the disclosure, and returns nil if the volunteer consents.
	Agree func(disclosure string) error
}

// Join asks for consent, makes the probe's key and enrols it. Nothing is sent
// before consent. For a member whose consent is out of date, it only asks again.
func (p *Probe) Join(ctx context.Context, in Invitation) error {
	server, err := link.New(in.Server, in.CA, p.lookup)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(p.cfg.Dir, 0o700); err != nil {
		return err
	}
	unlock, err := p.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()

	m, err := p.readMembership()
	switch {
	case errors.Is(err, errNotJoined):
		return p.enrol(ctx, server, in)
	case err != nil:
		return err
	case m.Server != server.URL.String() || m.Consent.Version >= consentVersion:
		return fmt.Errorf(`this probe has already joined %s: run "rollcall-probe leave" first, or use another --dir`, m.Server)
	}
	if err := p.askConsent(&m, in); err != nil {
		return err
	}
	return p.writeJSON(membershipFile, m)
}

func (p *Probe) askConsent(m *membership, in Invitation) error {
	zone, software := cmp.Or(m.Zone, "the zone of that server, which is on this host"), p.software()
	text := fmt.Sprintf(disclosure, m.Server, zone, roundBurst, queriesPerSecond, m.Name, software.Release, software.OS)
	if err := in.Agree(text); err != nil {
		return err
	}
	m.Consent = consent{Version: consentVersion, Given: p.cfg.Now().UTC(), Text: text}
	return nil
}

func (p *Probe) enrol(ctx context.Context, server *link.Server, in Invitation) error {
	m := membership{Format: format, Server: server.URL.String(), CA: in.CA, Name: in.Name, Zone: canonical(in.Zone)}
	if m.Zone == "" && !server.Loopback() {
		// The certificate proves that the server holds this name. If it could
		// name any zone, it could aim its fleet's queries at a stranger's.
		m.Zone = canonical(server.URL.Hostname())
	}
	request := probeproto.JoinRequest{Version: probeproto.Version, Token: strings.TrimSpace(in.Token), Name: in.Name, Software: p.software()}
	attempt := fmt.Sprintf("%x", sha256.Sum256([]byte(m.Server+" "+request.Token)))
	key, err := p.keyFor(attempt)
	if err != nil {
		return err
	}
	request.PublicKey = key.Public().(ed25519.PublicKey)
	if err := request.Validate(); err != nil {
		return err
	}
	if err := p.askConsent(&m, in); err != nil {
		return err
	}
	// The key is saved first, so that a full disk does not cost the invitation.
	if err := p.writeKey(key, attempt); err != nil {
		return err
	}
	joined, err := server.Join(ctx, request)
	if err == nil {
		err = m.accept(joined)
	}
	if err != nil {
		return fmt.Errorf("joining %s: %w", m.Server, err)
	}
	if err := p.writeJSON(memoryFile, memory{Format: format, Addresses: server.Known}); err != nil {
		return err
	}
	return p.writeJSON(membershipFile, m)
}

// keyFor returns the key of an earlier try at the same server and token, or a new
// one. That try may have taken the invitation, which then admits no other key.
func (p *Probe) keyFor(attempt string) (ed25519.PrivateKey, error) {
	if key, madeFor, err := p.readKey(); err == nil && madeFor == attempt {
		return key, nil
	}
	_, key, err := ed25519.GenerateKey(nil)
	return key, err
}

var zoneName = regexp.MustCompile(`^[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*$`)

// maxZone leaves room, in 253 characters, for a sentinel label and a visit id.
const maxZone = 253 - len("root-key-sentinel-not-ta-00000.") - visit.LabelLen - len(".v.")

func (m *membership) accept(joined probeproto.JoinResponse) error {
	zone := canonical(joined.Zone)
	switch {
	case !zoneName.MatchString(zone) || len(zone) > maxZone:
		return fmt.Errorf("the server's zone, %.300q, is not a usable domain name", joined.Zone)
	case m.Zone != "" && zone != m.Zone:
		return fmt.Errorf("the server wants queries for %s, and you agreed to %s: if that zone is the operator's, join again with --zone", zone, m.Zone)
	case joined.Probe == "":
		return errors.New("the server gave the probe no id")
	}
	m.Zone, m.Probe, m.Link = zone, joined.Probe, joined.Link
	if strings.HasPrefix(m.Link, "/") {
		m.Link = m.Server + m.Link
	}
	return errors.Join(probeproto.CheckText("probe id", m.Probe, probeproto.MaxName), probeproto.CheckText("link", m.Link, 4*probeproto.MaxText))
}

func canonical(name string) string { return strings.ToLower(strings.TrimSuffix(name, ".")) }

// ErrNotTold means that the probe has left, but its server does not know.
var ErrNotTold = errors.New("the server could not be told")

// Leave tells the server, and erases the probe's key, consent and queue.
// Withdrawing consent does not depend on the server: see [ErrNotTold].
func (p *Probe) Leave(ctx context.Context) error {
	unlock, err := p.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	m, err := p.readMembership()
	if errors.Is(err, errNotJoined) || errors.Is(err, errNewer) {
		return err
	}
	if err == nil {
		err = p.sayGoodbye(ctx, m)
	}
	if err := p.erase(); err != nil {
		return err
	}
	if err != nil && !isRevokedOrUnknown(err) {
		return fmt.Errorf("%w: %w", ErrNotTold, err)
	}
	return nil
}

func (p *Probe) sayGoodbye(ctx context.Context, m membership) error {
	r, err := p.newRunner(m)
	if err != nil {
		return err
	}
	session, err := r.server.Connect(ctx, r.identity)
	if err != nil {
		return err
	}
	defer session.Close()
	_, err = session.Request(probeproto.Message{Type: probeproto.TypeLeave}, probeproto.TypeLeft)
	return err
}
