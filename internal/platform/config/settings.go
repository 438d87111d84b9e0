// Package config reads and writes a deployment's folder: its settings and its
// secrets.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/hostaddr"
)

// Version is the settings format that this code writes, and the newest it reads.
const Version = 1

// Settings is rollcall.yaml. A field's `doc` tag is its one description: it
// becomes the comment in the file and the help of its flag.
type Settings struct {
	Version   int          `yaml:"version" doc:"the format of this file"`
	Zone      string       `yaml:"zone" doc:"the test zone, which is also the site's name"`
	Addresses []netip.Addr `yaml:"addresses" doc:"public addresses of the zone's name servers"`
	Listen    []netip.Addr `yaml:"listen" doc:"local addresses to listen on; none means all"`
	Roles     []string     `yaml:"roles" doc:"what to run: dns, web, collector, nats"`
	RateLimit int          `yaml:"rate_limit" doc:"how many UDP answers and HTTP requests one network gets each second; 0 lifts every rate limit"`
	LogLevel  slog.Level   `yaml:"log_level" doc:"debug, info, warn or error"`

	DNS        DNS        `yaml:"dns"`
	Web        Web        `yaml:"web"`
	Metrics    Metrics    `yaml:"metrics"`
	NATS       NATS       `yaml:"nats"`
	ClickHouse ClickHouse `yaml:"clickhouse"`
	Retention  Retention  `yaml:"retention"`
	History    History    `yaml:"history"`
	Places     Places     `yaml:"places"`
	Alerts     Alerts     `yaml:"alerts"`

	RolloverFile string `yaml:"rollover_file" doc:"root keys and dates to add to those built in, read again when it changes; empty means rollover.yaml, if there is one"`

	Campaigns visit.Campaigns `yaml:"campaigns" doc:"a dated list, read again when it changes; two may overlap if their questions differ; want is trusted or dropped, dialect rfc8509 or draft"`
}

// DNS is the dns role's settings.
type DNS struct {
	Port uint16 `yaml:"port" doc:"port for DNS, over UDP and TCP"`
}

// Web is the web role's settings.
type Web struct {
	Addresses []netip.Addr `yaml:"addresses" doc:"public addresses of the web role; none means those of the name servers"`
	HTTPPort  uint16       `yaml:"http_port" doc:"port for HTTP"`
	HTTPSPort uint16       `yaml:"https_port" doc:"port for HTTPS"`
	TLS       string       `yaml:"tls" doc:"where the certificate comes from: acme (which accepts the CA's terms of service), self-signed or files"`
	CertFile  string       `yaml:"cert_file" doc:"PEM certificate chain, read again when it changes"`
	KeyFile   string       `yaml:"key_file" doc:"PEM private key of the certificate"`
	ACME      ACME         `yaml:"acme"`

	TrustedProxies []string `yaml:"trusted_proxies" doc:"addresses or networks of load balancers that may name a client, by X-Forwarded-For or the PROXY protocol"`

	ChainResolver string `yaml:"chain_resolver" doc:"the resolver through which the RSA chain from the root is checked, as IP or IP:PORT; auto is the host's, and with off algorithm 13 has no figure"`

	Public       bool `yaml:"public" doc:"show the dashboards without the operator's login; whole resolver addresses and probes always need it"`
	ProbeMinutes int  `yaml:"probe_minutes" doc:"minutes between a probe's tests, from 1 to 1440"`
}

// Metrics is the settings of the port for metrics and profiles.
type Metrics struct {
	Listen string `yaml:"listen" doc:"IP:PORT for metrics and profiles; auto is the first free loopback port from 9453, off is none"`
}

// NATS says which NATS to use.
type NATS struct {
	URL       string `yaml:"url" doc:"outside servers, as nats://user:password@host:4222,...; empty means the embedded one"`
	StreamMiB int64  `yaml:"stream_mib" doc:"disk for events that ClickHouse does not have yet"`
	Replicas  int    `yaml:"replicas" doc:"outside servers that hold each event and the fleet's registry; 3 survives the loss of one"`
	EdgeMiB   int64  `yaml:"edge_mib" doc:"disk on this node for events that the outside servers do not have yet; 0 keeps none"`

	CredentialsFile string `yaml:"credentials_file" doc:"a NATS user's .creds file"`
	CAFile          string `yaml:"ca_file" doc:"PEM authorities that sign the servers' certificates; setting it requires TLS"`
	CertFile        string `yaml:"cert_file" doc:"PEM client certificate to show the servers"`
	KeyFile         string `yaml:"key_file" doc:"PEM private key of the client certificate"`
}

// ClickHouse says which ClickHouse to use.
type ClickHouse struct {
	URL        string `yaml:"url" doc:"an outside server, as clickhouse://user:password@host:9000, or with a cluster several, as ...@host1:9000,host2:9000; empty means embedded ClickHouse"`
	Database   string `yaml:"database" doc:"the database, made if it is missing"`
	Cluster    string `yaml:"cluster" doc:"the cluster in the servers' remote_servers to shard over; empty means a single server"`
	Replicated bool   `yaml:"replicated" doc:"make the cluster's tables Replicated ones, which need Keeper"`
}

// Retention is how long data is kept after it was stored.
type Retention struct {
	QueriesDays int `yaml:"queries_days" doc:"days to keep each DNS query"`
	VisitsDays  int `yaml:"visits_days" doc:"days to keep each visit"`
	RollupsDays int `yaml:"rollups_days" doc:"days to keep the counts that the dashboards show"`
}

// maxRetentionDays is the store's own limit. It is checked here too, because a far
// larger number wraps round as a duration, perhaps to one that deletes the data.
const maxRetentionDays = 50 * 365

// History is the trust history that the dns role can keep and publish.
type History struct {
	Track       bool     `yaml:"track" doc:"poll a zone's keys and keep their history"`
	Publish     bool     `yaml:"publish" doc:"publish the history under the test zone"`
	Zone        string   `yaml:"zone" doc:"the zone whose keys are tracked"`
	Label       string   `yaml:"label" doc:"the history's name, directly under the test zone"`
	StateFile   string   `yaml:"state_file" doc:"where the history is kept, read again when it changes"`
	Seed        []string `yaml:"seed" doc:"files of saved keysets to start from; patterns such as keysets/*.zone work"`
	Keep        int      `yaml:"keep" doc:"entries to keep, dropping the oldest; 0 keeps all"`
	PollSeconds int      `yaml:"poll_seconds" doc:"seconds between polls"`
	RootHints   string   `yaml:"root_hints" doc:"a file of the root's name servers; empty means the system's"`
	Forward     []string `yaml:"forward" doc:"resolvers to ask instead of iterating, as IP or IP:PORT"`
}

// Places is the files that say where addresses are, and how many users are there.
type Places struct {
	MMDBFiles      []string `yaml:"mmdb_files" doc:".mmdb files that give an address's AS and country, read again when they change"`
	PopulationFile string   `yaml:"population_file" doc:"users by AS and country, as APNIC's JSON or CSV or a plain CSV, read again when it changes"`

	PublicResolversFile string `yaml:"public_resolvers_file" doc:"names of public resolvers by AS or prefix, read again when it changes; empty means the built-in list"`
}

// Alerts is the collector role's watch on networks and probes.
type Alerts struct {
	Webhook         string  `yaml:"webhook" doc:"URL that is sent JSON when a network goes dark, is not ready or has a stale resolver address, or a probe needs attention; empty means none"`
	NotReadyPercent float64 `yaml:"not_ready_percent" doc:"alert when the lower bound of a network's not-ready share passes this; 100 means never"`
	WindowDays      int     `yaml:"window_days" doc:"days of visits behind that share, and behind the estimates in the metrics"`
}

// The roles.
const (
	RoleDNS       = "dns"
	RoleWeb       = "web"
	RoleCollector = "collector"
	RoleNATS      = "nats"
)

// The sources of a certificate.
const (
	TLSSelfSigned = "self-signed"
	TLSFiles      = "files"
)

// The words that metrics.listen takes in place of an address.
const (
	MetricsAuto = "auto"
	MetricsOff  = "off"
)

// The words that web.chain_resolver takes in place of an address.
const (
	ChainAuto = "auto"
	ChainOff  = "off"
)

// Defaults returns every setting that has a default.
func Defaults() Settings {
	return Settings{
		Version:   Version,
		Roles:     []string{RoleDNS, RoleWeb, RoleCollector, RoleNATS},
		RateLimit: 200,
		DNS:       DNS{Port: 53},
		Web: Web{
			HTTPPort: 80, HTTPSPort: 443, ProbeMinutes: 60, TLS: TLSSelfSigned, CertFile: "tls/cert.pem", KeyFile: "tls/key.pem",
			ACME: ACME{Directory: letsEncrypt}, TrustedProxies: []string{}, ChainResolver: ChainAuto,
		},
		Metrics:    Metrics{Listen: MetricsAuto},
		NATS:       NATS{StreamMiB: 4096, Replicas: 1},
		ClickHouse: ClickHouse{Database: "rollcall"},
		Retention:  Retention{QueriesDays: 30, VisitsDays: 400, RollupsDays: 3650},
		Places:     Places{MMDBFiles: []string{}},
		Alerts:     Alerts{NotReadyPercent: 20, WindowDays: 7},
		History:    History{Zone: ".", Label: "history", StateFile: "history.json", Seed: []string{}, PollSeconds: 3600, Forward: []string{}},
	}
}

// SiteURL returns the address of the deployment's web site.
func (s *Settings) SiteURL() string {
	url := "https://" + strings.TrimSuffix(s.Zone, ".")
	if port := s.Web.HTTPSPort; port != 443 && port != 0 {
		url += ":" + strconv.Itoa(int(port))
	}
	return url
}

// Runs reports whether a role is one of this process's.
func (s *Settings) Runs(role string) bool { return slices.Contains(s.Roles, role) }

var (
	hostLabel    = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$`)
	databaseName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
)

// Validate puts the settings in their normal form and returns every mistake.
func (s *Settings) Validate() error {
	s.Zone = strings.ToLower(strings.TrimSuffix(s.Zone, "."))
	var errs []error
	need := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	errs = append(errs, checkZone(s.Zone))
	if len(s.Campaigns) > 0 { // otherwise a rollover file must give some
		errs = append(errs, s.Campaigns.Validate())
	}
	need(len(s.Addresses) > 0, "addresses: give the name server's public address")
	for _, list := range []*[]netip.Addr{&s.Addresses, &s.Web.Addresses} {
		*list = hostaddr.Distinct(*list)
		for _, a := range *list {
			need(hostaddr.Publishable(a), "addresses: nobody can reach a server at %s", a)
		}
	}
	s.Listen = hostaddr.Distinct(s.Listen)
	need(!slices.Contains(s.Listen, netip.Addr{}), "listen: an address is empty")
	need(len(s.Roles) > 0, "roles: name at least one")
	all := Defaults().Roles
	for _, role := range s.Roles {
		need(slices.Contains(all, role), "roles: unknown role %q: use %s", role, strings.Join(all, ", "))
	}
	need(s.RateLimit >= 0, "rate_limit: %d is negative; 0 lifts the limit", s.RateLimit)
	need(slices.Contains([]string{TLSACME, TLSSelfSigned, TLSFiles}, s.Web.TLS), "web.tls: %q is not supported: use acme, self-signed or files", s.Web.TLS)
	errs = append(errs, s.Web.checkFront(), s.Web.checkChainResolver())
	need(s.Web.HTTPPort != s.Web.HTTPSPort || s.Web.HTTPPort == 0, "web.http_port and web.https_port are both %d", s.Web.HTTPPort)
	need(s.Web.ProbeMinutes >= 1 && s.Web.ProbeMinutes <= 1440, "web.probe_minutes: %d is not from 1 to 1440", s.Web.ProbeMinutes)
	_, err := netip.ParseAddrPort(s.Metrics.Listen)
	need(err == nil || s.Metrics.Listen == MetricsAuto || s.Metrics.Listen == MetricsOff, "metrics.listen: %q is not IP:PORT, auto or off", s.Metrics.Listen)
	errs = append(errs, s.NATS.validate())
	need(s.NATS.StreamMiB > 0, "nats.stream_mib: it must be at least 1")
	need(databaseName.MatchString(s.ClickHouse.Database), "clickhouse.database: %q may hold only letters, digits and _", s.ClickHouse.Database)
	need(s.ClickHouse.Cluster == "" || s.ClickHouse.URL != "", "clickhouse.cluster: it needs clickhouse.url, as embedded ClickHouse is a single server")
	need(!s.ClickHouse.Replicated || s.ClickHouse.Cluster != "", "clickhouse.replicated: it needs clickhouse.cluster")
	period := func(name string, days int) {
		need(days >= 1 && days <= maxRetentionDays, "retention.%s: %d is not from 1 to %d", name, days, maxRetentionDays)
	}
	period("queries_days", s.Retention.QueriesDays)
	period("visits_days", s.Retention.VisitsDays)
	period("rollups_days", s.Retention.RollupsDays)
	need(s.History.Zone != "", `history.zone: name the zone to track, such as "."`)
	need(hostLabel.MatchString(s.History.Label), "history.label: %q is not one label of lower-case letters, digits and inner hyphens", s.History.Label)
	need(s.History.StateFile != "", "history.state_file: name a file")
	need(s.History.Keep >= 0, "history.keep: %d is negative; 0 keeps all", s.History.Keep)
	need(s.History.PollSeconds > 0, "history.poll_seconds: it must be at least 1")
	need(!slices.Contains(s.Places.MMDBFiles, ""), "places.mmdb_files: a name is empty")
	// The value is not quoted, as it may be a secret.
	need(s.Alerts.Webhook == "" || isWebURL(s.Alerts.Webhook), "alerts.webhook: it is not a URL that starts with https:// or http://")
	need(s.Alerts.NotReadyPercent >= 0 && s.Alerts.NotReadyPercent <= 100, "alerts.not_ready_percent: %v is not from 0 to 100", s.Alerts.NotReadyPercent)
	need(s.Alerts.WindowDays >= 1 && s.Alerts.WindowDays <= 365, "alerts.window_days: %d is not from 1 to 365", s.Alerts.WindowDays)
	return errors.Join(errs...)
}

func isWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.Hostname() != ""
}

func checkZone(zone string) error {
	if zone == "" {
		return errors.New("zone: name the test zone, such as rollcall.example.org")
	}
	for label := range strings.SplitSeq(zone, ".") {
		if !hostLabel.MatchString(label) {
			return fmt.Errorf("zone: %q is not a host name: label %q must be 1 to 63 letters, digits and inner hyphens (xn-- form for other scripts)", zone, label)
		}
	}
	if over := len(zone) - visit.MaxZoneLen; over > 0 {
		return fmt.Errorf("zone: it is %d characters too long to hold a visit's names", over)
	}
	return nil
}
