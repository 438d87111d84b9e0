package bus_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/rollcall-dns/rollcall/internal/bus"
	"github.com/rollcall-dns/rollcall/internal/testenv"
)

func sure[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func tempFile(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// loopbackCertificate is its own authority, and serves a server and a client alike.
func loopbackCertificate(t *testing.T) (certFile, keyFile string) {
	key := sure(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	c := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	return tempFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: sure(x509.CreateCertificate(rand.Reader, c, c, key.Public(), key))})),
		tempFile(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: sure(x509.MarshalPKCS8PrivateKey(key))}))
}

// guardedServer wants a client certificate and a user's credentials.
func guardedServer(t *testing.T) (url string, access bus.Access) {
	operator, system, account, user := sure(nkeys.CreateOperator()), sure(nkeys.CreateAccount()), sure(nkeys.CreateAccount()), sure(nkeys.CreateUser())
	systemClaims, claims := jwt.NewAccountClaims(sure(system.PublicKey())), jwt.NewAccountClaims(sure(account.PublicKey()))
	claims.Limits.DiskStorage = jwt.NoLimit
	userJWT := sure(jwt.NewUserClaims(sure(user.PublicKey())).Encode(account))
	access.CredentialsFile = tempFile(t, sure(jwt.FormatUserConfig(userJWT, sure(user.Seed()))))
	access.CertFile, access.KeyFile = loopbackCertificate(t)
	access.CAFile = access.CertFile

	options := sure(server.ProcessConfigFile(tempFile(t, fmt.Appendf(nil, `listen: "127.0.0.1:-1"
		tls { cert_file: %[1]q, key_file: %[2]q, ca_file: %[1]q, verify: true, timeout: 30 }
		jetstream { store_dir: %[3]q }
		operator: %[4]q
		system_account: %[5]q
		resolver: MEMORY
		resolver_preload { %[5]s: %[6]q, %[7]s: %[8]q }`,
		access.CertFile, access.KeyFile, t.TempDir(), sure(jwt.NewOperatorClaims(sure(operator.PublicKey())).Encode(operator)),
		systemClaims.Subject, sure(systemClaims.Encode(operator)), claims.Subject, sure(claims.Encode(operator))))))
	options.NoSigs = true
	s := sure(server.NewServer(options))
	s.Start()
	t.Cleanup(s.Shutdown)
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("the server did not start")
	}
	return s.ClientURL(), access
}

func TestOutsideServersTakeCredentialsAndTLS(t *testing.T) {
	url, right := guardedServer(t)
	stranger, _ := loopbackCertificate(t)
	for name, change := range map[string]func(*bus.Access){
		"right":           func(*bus.Access) {},
		"no credentials":  func(a *bus.Access) { a.CredentialsFile = "" },
		"no certificate":  func(a *bus.Access) { a.CertFile, a.KeyFile = "", "" },
		"another's trust": func(a *bus.Access) { a.CAFile = stranger },
	} {
		t.Run(name, func(t *testing.T) {
			access := right
			change(&access)
			b := sure(bus.Connect(bus.Config{URL: url, Options: sure(access.Options()), MaxBytes: 1 << 20}))
			defer func() { _ = b.Close(t.Context()) }()
			if access == right {
				testenv.Eventually(t, func() error { return b.Store(t.Context(), query(1)) })
			} else if b.Ready(t.Context()) == nil {
				t.Error("it was let in")
			}
		})
	}
}

func TestMistakesAreNamedAndPasswordsAreNot(t *testing.T) {
	if _, err := bus.Connect(bus.Config{URL: "nats://user:hunter%zz@127.0.0.1:1"}); err == nil || strings.Contains(err.Error(), "hunter") {
		t.Errorf("a bad address gave %v", err)
	}
	missing := filepath.Join(t.TempDir(), "user.creds")
	if _, err := (bus.Access{CredentialsFile: missing}).Options(); err == nil || !strings.Contains(err.Error(), missing) {
		t.Errorf("a missing file gave %v", err)
	}
}
