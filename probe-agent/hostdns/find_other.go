//go:build !darwin && !windows

package hostdns

func find() ([]Resolver, error) { return fromFiles(resolvConf, resolvedConf) }
