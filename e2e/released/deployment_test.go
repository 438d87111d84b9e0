package released

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/platform/addrfile"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// database is what the saved deployments call theirs.
const database = "rollcall"

// savedRetention is that of the saved deployments. Rows expire by ClickHouse's
// own clock, so only the longest keeps them readable for years.
const savedRetention = 50 * 365 * 24 * time.Hour

// deployment is a copy of a release's data folder, and of its shards if it has any.
type deployment struct {
	folder  config.Folder
	secrets config.Secrets
	cluster *enginetest.Cluster
	// embedded is set while the test, and not the program, runs the folder's ClickHouse.
	embedded *enginetest.Engine
}

// eachLayout runs a subtest for each release's deployment, on one server and on two shards.
func eachLayout(t *testing.T, test func(t *testing.T, release string, shards int)) {
	t.Helper()
	eachRelease(t, "folder.tar.gz", func(t *testing.T, release string) {
		t.Run("one server", func(t *testing.T) { test(t, release, 0) })
		t.Run("two shards", func(t *testing.T) {
			testenv.Slow(t, "it runs a ClickHouse cluster")
			test(t, release, 2)
		})
	})
}

func restore(t *testing.T, release string, shards int) *deployment {
	t.Helper()
	enginetest.Library(t)
	dir := filepath.Join(t.TempDir(), "data")
	output(t, exec.CommandContext(t.Context(), testbed.Binary(t, "rollcall"), "restore", "--dir", dir, filepath.Join(release, "folder.tar.gz")))
	d := &deployment{folder: config.Folder(dir)}
	var err error
	d.secrets, err = d.folder.Secrets()
	check(t, err)
	if shards == 0 {
		return d
	}
	d.cluster = enginetest.Shards(t, shards)
	for i, shard := range d.cluster.Shards {
		check(t, shard.Close())
		check(t, os.RemoveAll(filepath.Join(shard.Config.Dir, "data")))
		archive := filepath.Join(release, fmt.Sprintf("shard%d.tar.gz", i+1))
		output(t, exec.CommandContext(t.Context(), testenv.Program(t, "tar"), "-xzf", archive, "-C", shard.Config.Dir))
		shard.Restart(t)
	}
	return d
}

// startClickHouse is for a test that does not run the program. Shards are up already.
func (d *deployment) startClickHouse(t *testing.T) *deployment {
	t.Helper()
	if d.cluster == nil {
		e, err := engine.Start(t.Context(), engine.Config{
			Dir: d.folder.Path(config.ClickHouseDir), Library: enginetest.Library(t), Password: d.secrets.ClickHousePassword,
		})
		check(t, err)
		t.Cleanup(func() { _ = e.Close() })
		d.embedded = &enginetest.Engine{Engine: e}
	}
	return d
}

// killClickHouse brings shards back, and leaves the embedded server for the program to start.
func (d *deployment) killClickHouse(t *testing.T) {
	t.Helper()
	if d.cluster == nil {
		d.embedded.Kill(t)
		check(t, d.embedded.Close())
		return
	}
	for _, shard := range d.cluster.Shards {
		shard.Stop(t)
	}
	for _, shard := range d.cluster.Shards {
		shard.Restart(t)
	}
}

// address says where a running ClickHouse is.
type address struct{ URL, Cluster string }

func (d *deployment) address(t *testing.T) address {
	t.Helper()
	if c := d.cluster; c != nil {
		return address{c.URL[:strings.LastIndex(c.URL, "/")+1] + database, c.Name}
	}
	listening, err := addrfile.Read(d.folder.Path(config.ClickHouseDir))
	check(t, err)
	return address{URL: fmt.Sprintf("clickhouse://rollcall:%s@%s/%s", d.secrets.ClickHousePassword, listening, database)}
}

func (a address) storeConfig() (collector.StoreConfig, error) {
	options, err := clickhouse.ParseDSN(a.URL)
	retention := collector.Retention{Queries: savedRetention, Visits: savedRetention, Rollups: savedRetention}
	return collector.StoreConfig{Options: options, Cluster: a.Cluster, Retention: retention}, err
}

func (d *deployment) store(t *testing.T) *collector.Store {
	t.Helper()
	cfg, err := d.address(t).storeConfig()
	check(t, err)
	store, err := collector.Open(cfg)
	check(t, err)
	t.Cleanup(func() { _ = store.Close() })
	return store
}

// drain starts the program on the folder, and returns the store once the stream is empty.
func (d *deployment) drain(t *testing.T) *collector.Store {
	t.Helper()
	cmd := exec.Command(testbed.Binary(t, "rollcall"), "serve", "--dir", string(d.folder), "--roles", "nats,collector", "--metrics-listen", "off")
	if d.cluster != nil {
		a := d.address(t)
		cmd.Env = append(os.Environ(), "ROLLCALL_CLICKHOUSE_URL="+a.URL, "ROLLCALL_CLICKHOUSE_CLUSTER="+a.Cluster)
	}
	server := testbed.Start(t, cmd)
	stream, err := bus.Connect(bus.Config{Options: bus.EmbeddedOptions(d.folder.Path(config.NATSDir), d.secrets.NATSPassword)})
	check(t, err)
	defer func() { _ = stream.Close(t.Context()) }()
	server.Await(t, func() error {
		waiting, err := stream.Backlog(t.Context())
		if err == nil && waiting > 0 {
			return fmt.Errorf("%d batches are still in the stream", waiting)
		}
		return err
	})
	store := d.store(t)
	check(t, store.CatchUp(t.Context()))
	return store
}
