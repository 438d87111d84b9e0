package bustest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/rollcall-dns/rollcall/internal/platform/bus"
)

// Guard makes NATS servers want TLS, a client certificate and a user's credentials.
type Guard struct {
	// Config goes into each server's configuration file.
	Config string
	// Access lets a client in. Its one certificate is the authority's, the
	// servers' and the client's.
	Access bus.Access
	// Seed is the secret in the credentials.
	Seed string
}

// NewGuard returns a guard for servers at 127.0.0.1 and these addresses. Its user
// may do only what the manual asks for.
func NewGuard(t testing.TB, servers ...netip.Addr) Guard {
	t.Helper()
	operator, system := must(nkeys.CreateOperator()), must(nkeys.CreateAccount())
	account, user := must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	systemClaims, accountClaims := jwt.NewAccountClaims(must(system.PublicKey())), jwt.NewAccountClaims(must(account.PublicKey()))
	accountClaims.Limits.DiskStorage = jwt.NoLimit
	userClaims := jwt.NewUserClaims(must(user.PublicKey()))
	userClaims.Pub.Allow = jwt.StringList{"rollcall.>", "$JS.>", "$KV.>", "_INBOX.>"}
	userClaims.Sub.Allow = userClaims.Pub.Allow

	g := Guard{Seed: string(must(user.Seed()))}
	g.Access.CredentialsFile = tempFile(t, must(jwt.FormatUserConfig(must(userClaims.Encode(account)), []byte(g.Seed))))
	g.Access.CertFile, g.Access.KeyFile = certificate(t, servers)
	g.Access.CAFile = g.Access.CertFile
	g.Config = fmt.Sprintf(`tls { cert_file: %[1]q, key_file: %[2]q, ca_file: %[1]q, verify: true, timeout: 30 }
		authorization { timeout: 30 }
		operator: %[3]q
		system_account: %[4]q
		resolver: MEMORY
		resolver_preload { %[4]q: %[5]q, %[6]q: %[7]q }`,
		g.Access.CertFile, g.Access.KeyFile, must(jwt.NewOperatorClaims(must(operator.PublicKey())).Encode(operator)),
		systemClaims.Subject, must(systemClaims.Encode(operator)), accountClaims.Subject, must(accountClaims.Encode(operator)))
	return g
}

func certificate(t testing.TB, servers []netip.Addr) (certFile, keyFile string) {
	t.Helper()
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	c := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	for _, address := range servers {
		c.IPAddresses = append(c.IPAddresses, address.AsSlice())
	}
	signed := must(x509.CreateCertificate(rand.Reader, c, c, key.Public(), key))
	return tempFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})),
		tempFile(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}))
}

func tempFile(t testing.TB, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// must is for making keys and claims, which only a mistake here can fail.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
