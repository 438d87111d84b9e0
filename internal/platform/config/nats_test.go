package config

import (
	"strings"
	"testing"
)

func TestNATSSettings(t *testing.T) {
	const good = "nats://user:hunter@a:4222, tls://b"
	for _, c := range []struct {
		nats NATS
		want string
	}{
		{NATS{URL: good, Replicas: 3, EdgeMiB: 64, CAFile: "ca.pem"}, ""},
		{NATS{URL: good, Replicas: 6}, "nats.replicas"},
		{NATS{URL: good, Replicas: 1, EdgeMiB: -1}, "nats.edge_mib"},
		{NATS{URL: good, Replicas: 1, CertFile: "cert.pem"}, "both or neither"},
		{NATS{Replicas: 1, EdgeMiB: 64}, "it is empty"},
		{NATS{URL: "nats://user:hunter,2@a", Replicas: 1}, "server 1"},
		{NATS{URL: "nats://a,nats://user:1/hunter@b", Replicas: 1}, "server 2"},
	} {
		got := ""
		if err := c.nats.validate(); err != nil {
			got = err.Error()
		}
		if (got == "") != (c.want == "") || !strings.Contains(got, c.want) || strings.Contains(got, "hunter") {
			t.Errorf("%+v: got %q, want %q and no password", c.nats, got, c.want)
		}
	}
}
