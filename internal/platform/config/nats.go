package config

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

const (
	// maxReplicas is JetStream's own limit.
	maxReplicas = 5
	// maxEdgeMiB is a pebibyte, which is what the embedded server admits.
	maxEdgeMiB = 1 << 30
)

func (n NATS) validate() error {
	var errs []error
	need := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	need(n.Replicas >= 1 && n.Replicas <= maxReplicas, "nats.replicas: %d is not from 1 to %d", n.Replicas, maxReplicas)
	need(n.EdgeMiB >= 0 && n.EdgeMiB < maxEdgeMiB, "nats.edge_mib: %d is not a size in MiB; 0 keeps nothing on this node", n.EdgeMiB)
	need((n.CertFile == "") == (n.KeyFile == ""), "nats.cert_file and nats.key_file: give both or neither")
	if n.URL == "" {
		need(n.Replicas <= 1 && n.EdgeMiB == 0 && n.CredentialsFile+n.CAFile+n.CertFile == "",
			"nats.url: it is empty, but replicas, edge_mib and the files are for outside servers")
		return errors.Join(errs...)
	}
	for i, server := range strings.Split(n.URL, ",") {
		// The value is not quoted, as it may hold a password.
		u, err := url.Parse(strings.TrimSpace(server))
		need(err == nil && slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme) && u.Hostname() != "" &&
			!strings.Contains(u.Path+u.RawQuery+u.Fragment, "@"),
			"nats.url: server %d is not of the form nats://user:password@host:4222; percent-encode a password's punctuation", i+1)
	}
	return errors.Join(errs...)
}
