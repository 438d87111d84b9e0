package node

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/certs"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

// Create fills a new or empty folder, and returns the records for the parent
// zone. No step overwrites a file.
func Create(folder config.Folder, s config.Settings, now time.Time) (delegation string, err error) {
	if err := zonekeys.CheckRSAZone(s.Zone); err != nil {
		return "", err
	}
	if err := claim(folder); err != nil {
		return "", err
	}
	keysDir := folder.Path(config.KeysDir)
	// Mkdir fails for all but one of several runs at once.
	if err := os.Mkdir(keysDir, 0o700); err != nil {
		return "", err
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("%w\nNothing in %s is in use yet: remove it before trying again", err, folder)
		}
	}()
	if err := zonekeys.Generate(keysDir, s.Zone); err != nil {
		return "", err
	}
	keys, err := zonekeys.Load(keysDir, s.Zone)
	if err != nil {
		return "", err
	}
	delegation = authserver.Delegation(keys, s.Addresses)
	err = errors.Join(
		atomicfile.Create(folder.Path(config.DelegationFile), []byte(delegation), 0o644),
		folder.CreateSecrets(config.NewSecrets()),
		createCertificate(folder, s, now),
	)
	if err != nil {
		return "", err
	}
	// Last, so that a folder with settings is a whole one.
	return delegation, folder.CreateSettings(s)
}

func claim(folder config.Folder) error {
	if err := os.MkdirAll(string(folder), 0o700); err != nil {
		return err
	}
	entries, err := os.ReadDir(string(folder))
	if err != nil {
		return err
	}
	if _, err := os.Stat(folder.Path(config.SettingsFile)); err == nil {
		return fmt.Errorf("a deployment already exists in %s, so nothing was changed: edit its %s, or choose a new folder", folder, config.SettingsFile)
	}
	for _, e := range entries {
		if e.Name() != "lost+found" { // the top of a new volume
			return fmt.Errorf("%s already exists and is not empty (it holds %s), so nothing was changed: choose a new folder", folder, e.Name())
		}
	}
	return nil
}

func createCertificate(folder config.Folder, s config.Settings, now time.Time) error {
	cert, key := folder.Path(s.Web.CertFile), folder.Path(s.Web.KeyFile)
	if s.Web.TLS != config.TLSSelfSigned {
		return nil
	}
	if err := errors.Join(os.MkdirAll(filepath.Dir(cert), 0o700), os.MkdirAll(filepath.Dir(key), 0o700)); err != nil {
		return err
	}
	return certs.CreateSelfSigned(cert, key, s.Zone, now)
}
