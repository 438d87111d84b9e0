package config

import (
	"errors"
	"fmt"
	"net/mail"
	"net/netip"
	"strings"
)

// TLSACME is the source of a certificate that a CA issues by ACME.
const TLSACME = "acme"

const letsEncrypt = "https://acme-v02.api.letsencrypt.org/directory"

// ACME says which CA to ask when web.tls is acme.
type ACME struct {
	Directory string `yaml:"directory" doc:"the CA's directory URL"`
	Email     string `yaml:"email" doc:"where the CA may write about the account; may be empty"`
	RootFile  string `yaml:"root_file" doc:"PEM roots of a private CA's directory; empty means the system's"`
}

// Proxies returns the networks in web.trusted_proxies. An address stands for itself.
func (w *Web) Proxies() ([]netip.Prefix, error) {
	var networks []netip.Prefix
	for _, text := range w.TrustedProxies {
		network, err := netip.ParsePrefix(text)
		if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
			network, err = addr.Unmap().Prefix(addr.Unmap().BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("web.trusted_proxies: %q is neither an address nor a network such as 10.0.0.0/24", text)
		}
		if network.Bits() == 0 {
			return nil, fmt.Errorf("web.trusted_proxies: %s would let any visitor claim any address", text)
		}
		networks = append(networks, network)
	}
	return networks, nil
}

// checkFront returns the mistakes in the settings for ACME and for proxies.
func (w *Web) checkFront() error {
	_, err := w.Proxies()
	if !isWebURL(w.ACME.Directory) || !strings.HasPrefix(w.ACME.Directory, "https://") {
		err = errors.Join(err, fmt.Errorf("web.acme.directory: %q is not a URL that starts with https://", w.ACME.Directory))
	}
	if address, mailErr := mail.ParseAddress(w.ACME.Email); w.ACME.Email != "" && (mailErr != nil || address.Address != w.ACME.Email) {
		err = errors.Join(err, fmt.Errorf("web.acme.email: %q is not an e-mail address", w.ACME.Email))
	}
	return err
}
