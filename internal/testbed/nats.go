package testbed

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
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

// NATS is one server of a JetStream cluster. Its name there is its IP address.
type NATS struct {
	*Process

	Address netip.AddrPort
	file    string
}

// StartNATS starts a cluster that admits one user. The servers do not tell
// clients of each other, so a client that was given a [Link] keeps to it.
func (b *Bed) StartNATS(t testing.TB, size int, user, password string) []*NATS {
	t.Helper()
	var (
		servers []*NATS
		routes  []string
	)
	for range size {
		address := b.NewAddress(t)
		servers = append(servers, &NATS{Address: netip.AddrPortFrom(address, server.DEFAULT_PORT)})
		routes = append(routes, fmt.Sprintf(`"nats://%s:6222"`, address))
	}
	for _, s := range servers {
		s.file = WriteFile(t, "nats.conf", fmt.Sprintf(`server_name: "%[1]s"
			listen: "%[2]s"
			authorization { user: %[3]q, password: %[4]q, timeout: 30 }
			jetstream { store_dir: %[5]q, max_file_store: 64GB }
			cluster { name: centre, listen: "%[1]s:6222", no_advertise: true, routes: [%[6]s] }`,
			s.Address.Addr(), s.Address, user, password, t.TempDir(), strings.Join(routes, ", ")))
		s.Start(t)
	}
	return servers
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
