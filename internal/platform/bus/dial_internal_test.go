package bus

import (
	"context"
	"errors"
	"net"
	"testing"
)

func TestASilentResolverDoesNotHoldUpADial(t *testing.T) {
	t.Parallel()
	silent := &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		<-t.Context().Done()
		return nil, net.ErrClosed
	}}
	_, err := hostDialer{silent}.Dial("tcp", "nats.lab:4222")
	if lookup, ok := errors.AsType[*net.DNSError](err); !ok || !lookup.IsTimeout {
		t.Errorf("got %v, want the lookup to time out", err)
	}
}
