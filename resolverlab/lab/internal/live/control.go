package live

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"sync"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/certify"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
)

// maxRequest, in bytes, is room for a thousand resolvers.
const maxRequest = 64 << 10

// request asks for a rollover. The lab runs it and sends the queries itself, so one
// clock times probes and answers, and the client may be outside the lab's namespace.
type request struct {
	Version int `json:"version"`
	certify.Trial
}

// message is a phase that has begun, or else the end of the rollover.
type message struct {
	Phase   string           `json:"phase,omitempty"`
	Reports []certify.Report `json:"reports,omitempty"`
	Error   string           `json:"error,omitempty"`
}

// Certify has the lab that runs in dir take resolvers through a rollover.
func Certify(ctx context.Context, dir string, trial certify.Trial) ([]certify.Report, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", filepath.Join(dir, socketFile))
	if err != nil {
		return nil, fmt.Errorf("no lab is running in %s: start 'rollcall lab serve' first with the same folder, or give the resolver's command after -- (%w)", dir, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err := json.NewEncoder(conn).Encode(request{version, trial}); err != nil {
		return nil, err
	}
	for decoder := json.NewDecoder(conn); ; {
		var m message
		switch err := decoder.Decode(&m); {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
			return nil, fmt.Errorf("the lab stopped during the rollover: %w", err)
		case m.Error != "":
			return nil, errors.New(m.Error)
		case m.Reports != nil:
			return m.Reports, trial.Judge(m.Reports)
		}
		trial.Progress(m.Phase)
	}
}

func (l *lab) serveControl(ctx context.Context, listener net.Listener) error {
	var clients sync.WaitGroup
	defer clients.Wait()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	for {
		conn, err := listener.Accept()
		if err != nil {
			if ctx.Err() != nil {
				return nil
			}
			return err
		}
		clients.Go(func() { l.serveClient(ctx, conn) })
	}
}

func (l *lab) serveClient(ctx context.Context, conn net.Conn) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	var r request
	if json.NewDecoder(io.LimitReader(conn, maxRequest)).Decode(&r) != nil {
		return
	}
	go func() {
		_, _ = io.Copy(io.Discard, conn)
		stop() // the client has gone, so the rollover ends
	}()
	send := func(m message) { _ = json.NewEncoder(conn).Encode(m) } // likewise
	if r.Version != version {
		send(message{Error: "the lab was started by another version of Rollcall: start it again with this one"})
		return
	}
	r.Progress = func(phase string) {
		l.cfg.Log.Info("roll", "phase", phase)
		send(message{Phase: phase})
	}
	reports, err := l.runRollover(ctx, r.Trial)
	switch {
	case ctx.Err() != nil: // the closed socket tells the client that the lab has stopped
	case err != nil:
		send(message{Error: err.Error()})
	default:
		send(message{Reports: reports})
	}
}

// runRollover leaves the root with one key and the files to match, however it ends.
func (l *lab) runRollover(ctx context.Context, trial certify.Trial) ([]certify.Report, error) {
	if !l.rolling.TryLock() {
		return nil, errors.New("the lab is in the middle of another rollover: wait for it, or name all the resolvers in one command")
	}
	defer l.rolling.Unlock()
	reports, anchor, err := certify.Run(ctx, l, trial)
	if l.root.Key(anchor).DNSKEY.Algorithm != l.algorithm() { // the next rollover starts from RSA again
		fresh, keyErr := l.NewKey(l.algorithm())
		if keyErr != nil {
			return nil, errors.Join(err, keyErr)
		}
		anchor = fresh
	}
	err = errors.Join(err, l.Replace(root.Keyset{Signers: []string{anchor}}))
	if anchor != l.anchor {
		l.anchor = anchor
		err = errors.Join(err, l.writeFiles())
	}
	return reports, err
}
