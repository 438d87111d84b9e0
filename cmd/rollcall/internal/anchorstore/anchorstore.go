// Package anchorstore opens the reference resolver's trust anchors from files.
package anchorstore

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

const auditFile = "audit.log"

// Open returns a store of the trust anchors in files. Given a stateDir, the store
// follows RFC 5011, and keeps its state and an audit log there.
func Open(cfg trustanchor.Config, files []string, stateDir string, log *slog.Logger) (store *trustanchor.Store, closeStore func(), err error) {
	cfg.Audit = log
	if cfg.Keys, err = readAnchors(files, time.Now()); err != nil {
		return nil, nil, err
	}
	if stateDir == "" {
		store, err = trustanchor.Open(cfg)
		return store, func() {}, err
	}
	audit, err := openAudit(stateDir)
	if err != nil {
		return nil, nil, fmt.Errorf("the state folder cannot be used: %w", err)
	}
	cfg.Storage = trustanchor.Dir(stateDir)
	cfg.Audit = slog.New(slog.NewMultiHandler(log.Handler(), slog.NewJSONHandler(audit, nil)))
	if store, err = trustanchor.Open(cfg); err != nil {
		_ = audit.Close()
		return nil, nil, err
	}
	return store, func() {
		_ = store.Flush() // a failure is in the audit log
		_ = audit.Close()
	}, nil
}

func openAudit(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	return os.OpenFile(filepath.Join(dir, auditFile), os.O_WRONLY|os.O_APPEND|os.O_CREATE|os.O_SYNC, 0o644)
}

// readAnchors refuses files that trust nothing, which would turn validation off
// without a word.
func readAnchors(paths []string, at time.Time) ([]trustanchor.Key, error) {
	var keys []trustanchor.Key
	for _, path := range paths {
		file, err := anchorfile.Read(path, at)
		if err != nil {
			return nil, err
		}
		keys = append(keys, file.Anchors()...)
	}
	if !slices.ContainsFunc(keys, trustanchor.Key.Trusted) {
		return nil, fmt.Errorf("no trust anchor in %s is valid: 'rollcall anchors' shows why", strings.Join(paths, " or "))
	}
	return keys, nil
}
