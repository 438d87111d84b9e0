package e2e

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

// holdsAddress looks for an address as text, in hexadecimal, and as bytes in
// either order.
func holdsAddress(data []byte, a netip.Addr) bool {
	backward := a.AsSlice()
	slices.Reverse(backward)
	forms := [][]byte{[]byte(a.String()), []byte(a.StringExpanded()), []byte(hex.EncodeToString(a.AsSlice())), a.AsSlice(), backward}
	if a.Is4() {
		forms = append(forms, fmt.Append(nil, binary.BigEndian.Uint32(a.AsSlice())))
	}
	return slices.ContainsFunc(forms, func(form []byte) bool { return bytes.Contains(data, form) })
}

func TestNoVisitorsAddressIsKeptAndNoSecretIsLogged(t *testing.T) {
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		visitors := []netip.Addr{netip.MustParseAddr("198.51.100.173"), netip.MustParseAddr("2001:db8:71:9c2e:5ab1:e3d7:44c8:91f6")}
		resolvers := []netip.Addr{netip.MustParseAddr("203.0.113.149"), netip.MustParseAddr("2001:db8:53:1:2:3:4:5")}
		for _, a := range slices.Concat(visitors, resolvers) {
			args := []string{"address", "add", a.String(), "dev", "lo"}
			if a.Is6() {
				args = append(args, "nodad")
			}
			if out, err := exec.CommandContext(t.Context(), "ip", args...).CombinedOutput(); err != nil {
				t.Fatalf("adding %s: %v: %s", a, err, out)
			}
		}
		w := world{bed, bed.Init(t, zone)}
		listen := "--listen=" + w.Address.String() + ",::1"
		// With no collector yet, the events stay in the stream.
		edge := testbed.Start(t, exec.Command(testbed.Binary(t, "rollcall"), "serve", "--dir", w.Dir, listen, "--log-level=debug", "--roles=dns,web,nats"))
		edge.Await(t, func() error {
			_, err := w.Get(t.Context(), "/healthz")
			return err
		})
		var ids []string
		for i, server := range []netip.Addr{w.Address, netip.IPv6Loopback()} {
			ids = append(ids, w.doEverything(t, server, visitors[i], resolvers[i]))
		}
		check(t, edge.Stop())
		streams := filesOutsideTheDatabase(t, w.Dir)

		server := w.Serve(t, "--log-level=debug")
		for _, id := range ids {
			testenv.Eventually(t, func() error {
				if got, err := w.api().Result(t.Context(), id); err != nil || !got.Reported || len(got.Resolvers) == 0 {
					return fmt.Errorf("got %+v, %w", got, err)
				}
				return nil
			})
		}
		secrets, err := config.Folder(w.Dir).Secrets()
		check(t, err)
		tables := everyTable(t, w.Dir, secrets.ClickHousePassword)
		check(t, server.Stop())
		logs := []byte(edge.Output() + server.Output())

		for place, data := range map[string][]byte{"streams": streams, "tables": tables, "logs": logs} {
			for _, a := range visitors {
				if holdsAddress(data, a) {
					t.Errorf("the %s hold the visitor's address %s", place, a)
				}
			}
			// The same search finds the addresses that are meant to be there.
			kept := resolvers
			if place == "logs" {
				kept = []netip.Addr{w.Address}
			}
			for _, a := range kept {
				if !holdsAddress(data, a) {
					t.Errorf("the search did not find %s in the %s", a, place)
				}
			}
		}
		for i, secret := range everySecret(t, w.Dir, secrets) {
			if !bytes.Contains(streams, []byte(secret)) {
				t.Errorf("the search did not find secret %d in the folder", i)
			}
			if bytes.Contains(logs, []byte(secret)) {
				t.Errorf("the logs hold secret %d", i)
			}
		}
	})
}

// doEverything gives the server a visitor's address in every way, and returns the visit's id.
func (w world) doEverything(t *testing.T, server, visitor, resolver netip.Addr) string {
	t.Helper()
	dial := func(ctx context.Context, _, address string) (net.Conn, error) {
		_, port, _ := net.SplitHostPort(address)
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: visitor.AsSlice()}}
		return dialer.DialContext(ctx, "tcp", net.JoinHostPort(server.String(), port))
	}
	transport := w.Client.Transport.(*http.Transport).Clone()
	transport.DialContext = dial
	client := &http.Client{Transport: transport, Timeout: w.Client.Timeout}

	api := beacon.HTTP(client, w.URL(""))
	v := issue(t, api)
	query := new(dns.Msg).SetQuestion(v.Tests[0].Host+".", dns.TypeA).SetEdns0(1232, true)
	subnet := &dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: 1, SourceNetmask: uint8(visitor.BitLen()), Address: visitor.AsSlice()}
	if visitor.Is6() {
		subnet.Family = 2
	}
	query.IsEdns0().Option = []dns.EDNS0{subnet}
	asker := dnsclient.Client{Timeout: w.Client.Timeout, Source: resolver}
	_, err := asker.Exchange(t.Context(), query, netip.AddrPortFrom(server, 53).String())
	check(t, err)

	exchangeHTTP(t, client, "GET", "http://"+v.Tests[0].Host+"/", "")
	if response, err := client.Get("https://" + v.Tests[3].Host + "/"); err == nil { // a witness by its handshake alone
		_ = response.Body.Close()
	}
	exchangeHTTP(t, client, "POST", w.URL("/api/v1/visits/"+v.ID.String()+"/report"), "{")
	exchangeHTTP(t, client, "GET", w.URL("/nothing"), "")
	exchangeHTTP(t, client, "GET", w.URL("/api/v1/fleet"), "")
	exchangeHTTP(t, client, "POST", w.URL("/api/v1/probes/join"), "{}")
	for _, port := range []string{":80", ":443"} {
		conn, err := dial(t.Context(), "tcp", port)
		check(t, err)
		_, err = io.WriteString(conn, "neither HTTP nor TLS\r\n\r\n")
		check(t, err)
		_, _ = io.Copy(io.Discard, conn) // until the server hangs up
		_ = conn.Close()
	}
	check(t, reportReady(t, api, v))
	return v.ID.String()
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

// filesOutsideTheDatabase is read before there is one.
func filesOutsideTheDatabase(t *testing.T, dir string) (all []byte) {
	t.Helper()
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() {
			all = append(all, saved.Read(t, filepath.Join(dir, name))...)
		}
		return err
	}))
	return all
}

// everyTable returns every stored row, as text and as bytes. The files on disk
// are compressed, so a search of those would prove nothing.
func everyTable(t *testing.T, dir, password string) (all []byte) {
	t.Helper()
	db, err := clickhouse.Open(engine.Options(filepath.Join(dir, config.ClickHouseDir), password, "system"))
	check(t, err)
	defer func() { _ = db.Close() }()
	var tables []string
	check(t, db.QueryRow(t.Context(), "SELECT groupArray(database || '.' || name) FROM system.tables WHERE notEmpty(data_paths)").Scan(&tables))
	for _, table := range tables {
		var rows []string
		query := "SELECT groupArray(formatRow('TSV', *) || formatRow('RowBinary', *)) FROM " + table
		check(t, db.QueryRow(t.Context(), query).Scan(&rows))
		all = append(all, strings.Join(rows, "\n")...)
	}
	return all
}

func everySecret(t *testing.T, dir string, s config.Secrets) []string {
	t.Helper()
	var file struct{ Keys []struct{ Private string } }
	check(t, json.Unmarshal(saved.Read(t, filepath.Join(dir, "keys/zone-keys.json")), &file))
	tlsKey := strings.Split(string(saved.Read(t, filepath.Join(dir, "tls/key.pem"))), "\n")[1]
	return []string{s.Visit[0], s.NATSPassword, s.ClickHousePassword, s.OperatorPassword, tlsKey, file.Keys[0].Private, file.Keys[1].Private}
}
