package testbed

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
)

// natsVariable holds the configuration file of a test binary that is to be a NATS server.
const natsVariable = "TESTBED_NATS"

// RunNATS turns the process into a NATS server if [NATS.Start] started it, and
// otherwise returns. A package that uses [Bed.StartNATS] calls it first in TestMain.
func RunNATS() {
	file := os.Getenv(natsVariable)
	if file == "" {
		return
	}
	var s *server.Server
	options, err := server.ProcessConfigFile(file)
	if err == nil {
		s, err = server.NewServer(options)
	}
	if err != nil {
		server.PrintAndDie(err.Error())
	}
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
	os.Exit(0)
}

// Centre is a JetStream cluster that wants TLS, a client certificate and credentials.
type Centre struct {
	bustest.Guard

	Servers []*NATS
}

// NATS is one server of a [Centre]. Its name there is its IP address.
type NATS struct {
	*Process

	Address netip.AddrPort
	Disk    Disk
	file    string
}

// StartNATS starts a cluster. The servers do not tell clients of each other, so a
// client that was given a [Link] keeps to it.
func (b *Bed) StartNATS(t testing.TB, size int) *Centre {
	t.Helper()
	var (
		addresses []netip.Addr
		routes    []string
	)
	for i := range size {
		addresses = append(addresses, b.NewAddress(t))
		routes = append(routes, fmt.Sprintf(`"nats://%s:6222"`, addresses[i]))
	}
	c := &Centre{Guard: bustest.NewGuard(t, addresses...)}
	for _, address := range addresses {
		s := &NATS{Address: netip.AddrPortFrom(address, server.DEFAULT_PORT), Disk: NewDisk(t)}
		s.file = WriteFile(t, "nats.conf", fmt.Sprintf(`server_name: "%[1]s"
			listen: "%[2]s"
			jetstream { store_dir: %[3]q, max_file_store: 64GB }
			cluster { name: centre, listen: "%[1]s:6222", no_advertise: true, routes: [%[4]s] }
			%[5]s`, address, s.Address, s.Disk.Dir, strings.Join(routes, ", "), c.Config))
		s.Start(t)
		c.Servers = append(c.Servers, s)
	}
	return c
}

// Start runs the server, on the data that it had, and waits until it listens.
func (s *NATS) Start(t testing.TB) {
	t.Helper()
	self, err := os.Executable()
	check(t, err)
	cmd := command(t, self)
	cmd.Env = append(os.Environ(), natsVariable+"="+s.file)
	s.Process = Start(t, cmd)
	s.Await(t, func() error {
		conn, err := net.Dial("tcp", s.Address.String())
		if err != nil {
			return err
		}
		return conn.Close()
	})
}
