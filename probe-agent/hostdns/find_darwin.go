package hostdns

import (
	"context"
	"os/exec"
	"time"
)

// scutilTimeout is reached only if the configuration daemon hangs.
const scutilTimeout = 5 * time.Second

func find() ([]Resolver, error) {
	ctx, cancel := context.WithTimeout(context.Background(), scutilTimeout)
	defer cancel()
	output, err := exec.CommandContext(ctx, "/usr/sbin/scutil", "--dns").Output()
	if found := fromScutil(string(output)); err == nil && len(found) > 0 {
		return found, nil
	}
	// macOS keeps a copy of its default resolver there.
	return fromFiles(resolvConf, resolvedConf)
}
