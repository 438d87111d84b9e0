package node

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"

	"github.com/rollcall-dns/rollcall/internal/platform/certs"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

// certificateSource is what the web role needs to get and show a certificate.
type certificateSource struct {
	get             func(*tls.ClientHelloInfo) (*tls.Certificate, error)
	answerChallenge func(http.ResponseWriter, *http.Request) bool
}

func (n *node) openCertificate() (certificateSource, error) {
	w := n.Settings.Web
	if w.TLS != config.TLSACME {
		get, err := certs.Follow(n.Folder.Path(w.CertFile), n.Folder.Path(w.KeyFile), n.roleLog(config.RoleWeb))
		if err != nil {
			err = fmt.Errorf("%w\nweb.cert_file and web.key_file say where the certificate is", err)
		}
		return certificateSource{get: get}, err
	}
	cfg := certs.ACMEConfig{
		Zone: n.Settings.Zone, Directory: w.ACME.Directory, Email: w.ACME.Email,
		Bucket: n.bus.Bucket, Log: n.roleLog(config.RoleWeb),
	}
	if w.ACME.RootFile != "" {
		cfg.RootFile = n.Folder.Path(w.ACME.RootFile)
	}
	acme, err := certs.NewACME(cfg)
	if err != nil {
		return certificateSource{}, fmt.Errorf("web.acme.root_file: %w", err)
	}
	n.edges = append(n.edges, func(ctx context.Context) error {
		acme.Run(ctx, n.at.HTTP[0])
		return nil
	})
	return certificateSource{acme.GetCertificate, acme.AnswerChallenge}, nil
}
