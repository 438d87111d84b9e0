package authserver

import (
	"container/list"
	"net"
	"net/netip"
	"sync"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

const (
	// maxConns leaves file descriptors for the other roles.
	maxConns = 2048
	// maxConnsPerNetwork keeps one /24 or /48 from taking them all.
	maxConnsPerNetwork = 128
)

// session is one TCP connection.
type session struct {
	net.Conn
	from netip.Addr
	// ended is closed when the session leaves the table.
	ended chan struct{}
	// Its places in the table's lists are nil from then on.
	inAll, inNetwork *list.Element
}

// connTable holds the open connections, in the order of their last queries. When
// it is full the quietest makes room (RFC 7766 section 6.2.3). Refusing the
// newcomer would let a few networks, by staying connected, shut out every
// resolver that TC sends to TCP.
type connTable struct {
	mu        sync.Mutex
	all       list.List
	byNetwork map[netip.Prefix]*list.List
}

// add returns the connection's session, and the one that it displaces, if any.
func (t *connTable) add(conn net.Conn, from netip.Addr) (added, displaced *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	network := event.Cut(from)
	if peers := t.byNetwork[network]; peers != nil && peers.Len() >= maxConnsPerNetwork {
		displaced = peers.Front().Value.(*session)
	} else if t.all.Len() >= maxConns {
		displaced = t.all.Front().Value.(*session)
	}
	if displaced != nil {
		t.unlink(displaced)
	}
	if t.byNetwork == nil {
		t.byNetwork = map[netip.Prefix]*list.List{}
	}
	if t.byNetwork[network] == nil {
		t.byNetwork[network] = list.New()
	}
	added = &session{Conn: conn, from: from, ended: make(chan struct{})}
	added.inAll, added.inNetwork = t.all.PushBack(added), t.byNetwork[network].PushBack(added)
	return added, displaced
}

// touch notes that a session has sent a query.
func (t *connTable) touch(c *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if c.inAll != nil {
		t.all.MoveToBack(c.inAll)
		t.byNetwork[event.Cut(c.from)].MoveToBack(c.inNetwork)
	}
}

func (t *connTable) remove(c *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if c.inAll != nil {
		t.unlink(c)
	}
}

func (t *connTable) unlink(c *session) {
	network := event.Cut(c.from)
	t.all.Remove(c.inAll)
	if t.byNetwork[network].Remove(c.inNetwork); t.byNetwork[network].Len() == 0 {
		delete(t.byNetwork, network)
	}
	c.inAll, c.inNetwork = nil, nil
	close(c.ended)
}
