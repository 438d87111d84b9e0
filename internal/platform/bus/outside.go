package bus

import (
	"fmt"
	"os"

	"github.com/nats-io/nats.go"
)

// Access is the files that let a client in to outside servers. Each may be
// empty, and each is read again at every reconnection.
type Access struct {
	// CredentialsFile holds a user's JWT and seed.
	CredentialsFile string
	// CAFile holds the authorities to trust in place of the system's.
	CAFile string
	// CertFile and KeyFile are a client certificate.
	CertFile, KeyFile string
}

// Options returns the options for [Config], or says which file cannot be read.
// With a CA or a certificate, a server that offers no TLS is refused.
func (a Access) Options() ([]nats.Option, error) {
	for _, path := range []string{a.CredentialsFile, a.CAFile, a.CertFile, a.KeyFile} {
		if path == "" {
			continue
		}
		if _, err := os.ReadFile(path); err != nil {
			return nil, fmt.Errorf("reading a file of the nats settings: %w", err)
		}
	}
	var options []nats.Option
	if a.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(a.CredentialsFile))
	}
	if a.CAFile != "" {
		options = append(options, nats.RootCAs(a.CAFile))
	}
	if a.CertFile != "" {
		options = append(options, nats.ClientCert(a.CertFile, a.KeyFile))
	}
	return options, nil
}
