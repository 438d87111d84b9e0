package config

import (
	"fmt"
	"net/netip"
)

// ChainAddress returns the resolver that web.chain_resolver names, if it names one.
func (w *Web) ChainAddress() (netip.AddrPort, bool) {
	if addr, err := netip.ParseAddr(w.ChainResolver); err == nil {
		return netip.AddrPortFrom(addr, 53), true
	}
	at, err := netip.ParseAddrPort(w.ChainResolver)
	return at, err == nil && at.Port() != 0
}

func (w *Web) checkChainResolver() error {
	if _, ok := w.ChainAddress(); !ok && w.ChainResolver != ChainAuto && w.ChainResolver != ChainOff {
		return fmt.Errorf("web.chain_resolver: %q is not IP, IP:PORT, auto or off", w.ChainResolver)
	}
	return nil
}
