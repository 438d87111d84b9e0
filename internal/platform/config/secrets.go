package config

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

const secretsVersion = 1

// Secrets is secrets.yaml.
type Secrets struct {
	Version int `yaml:"version"`
	// Visit holds, in hexadecimal, the secret that signs visit ids and then any
	// others that are accepted. Every DNS and web node needs the same.
	Visit []string `yaml:"visit"`
	// VisitStep and VisitSince say how far the replacement of that secret has come.
	VisitStep  int       `yaml:"visit_step,omitempty"`
	VisitSince time.Time `yaml:"visit_since,omitempty"`
	// The passwords of the embedded servers.
	NATSPassword       string `yaml:"nats_password"`
	ClickHousePassword string `yaml:"clickhouse_password"`
	// OperatorPassword opens the operator's pages. Without one they stay shut.
	OperatorPassword string `yaml:"operator_password"`
}

// NewSecrets returns random secrets.
func NewSecrets() Secrets {
	secret := make([]byte, visit.SecretLen)
	_, _ = rand.Read(secret) // never fails
	return Secrets{
		Version:            secretsVersion,
		Visit:              []string{hex.EncodeToString(secret)},
		NATSPassword:       rand.Text(),
		ClickHousePassword: rand.Text(),
		OperatorPassword:   rand.Text(),
	}
}

// CreateSecrets writes the secrets file, which must not exist.
func (f Folder) CreateSecrets(s Secrets) error {
	data, err := yaml.Marshal(s)
	if err != nil {
		return err
	}
	return atomicfile.Create(f.Path(SecretsFile), data, 0o600)
}

// ReplaceSecrets writes the secrets file anew.
func (f Folder) ReplaceSecrets(s Secrets) error {
	data, err := yaml.Marshal(s)
	if err != nil {
		return err
	}
	return atomicfile.Write(f.Path(SecretsFile), data, 0o600)
}

// Secrets reads the secrets file.
func (f Folder) Secrets() (Secrets, error) {
	var s Secrets
	err := f.read(SecretsFile, secretsVersion, &s)
	return s, err
}

// Issuer returns the issuer of visit ids that the secrets define.
func (s Secrets) Issuer() (*visit.Issuer, error) {
	secrets := make([][]byte, len(s.Visit))
	for i, text := range s.Visit {
		var err error
		if secrets[i], err = hex.DecodeString(text); err != nil {
			// The cause is left out because it quotes the secret.
			return nil, fmt.Errorf("%s: visit secret %d is not hexadecimal", SecretsFile, i+1)
		}
	}
	issuer, err := visit.NewIssuer(secrets...)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", SecretsFile, err)
	}
	return issuer, nil
}
