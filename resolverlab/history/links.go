package history

import (
	"context"
	"errors"
	"fmt"

	"github.com/miekg/dns"
)

const (
	// maxWalk ends an endless list. It would hold every keyset that the root
	// signs in 27 years, or a monthly roll for as long.
	maxWalk = 1000
	// maxLists is how many of the lists that one name advertises are tried.
	maxLists = 8
)

// A talink is a TALINK's two names in canonical form. At a provider's own name
// they are the first and the last entry (section 3).
type talink struct{ previous, next string }

func (l *lookup) talinks(ctx context.Context, name string) ([]talink, error) {
	records, err := l.cfg.Source.Query(ctx, name, dns.TypeTALINK)
	if err != nil {
		return nil, fmt.Errorf("its TALINK could not be had: %w", err)
	}
	var links []talink
	for _, rr := range records {
		if rr, ok := rr.(*dns.TALINK); ok {
			link := talink{dns.CanonicalName(rr.PreviousName), dns.CanonicalName(rr.NextName)}
			links = appendNew(links, link, func(a, b talink) bool { return a == b })
		}
	}
	if links == nil {
		return nil, errors.New("it has no TALINK record")
	}
	return links, nil
}

// A cursor moves backwards through a list, and checks its links in both directions.
type cursor struct {
	*lookup
	first string
	// name is the entry to read, and after the one that led to it.
	name, after string
	seen        map[string]bool
}

// read returns the keyset at c.name, and moves on if there is no error.
func (c *cursor) read(ctx context.Context) (Keyset, error) {
	switch {
	case ctx.Err() != nil:
		return Keyset{}, ctx.Err()
	case c.seen[c.name]:
		return Keyset{}, fmt.Errorf("the list loops: %s leads back to it", c.after)
	case len(c.seen) == maxWalk:
		return Keyset{}, fmt.Errorf("the list is longer than the limit of %d entries", maxWalk)
	}
	c.seen[c.name] = true
	link, err := c.link(ctx)
	if err != nil {
		return Keyset{}, err
	}
	records, err := c.cfg.Source.Query(ctx, c.name, dns.TypeDNSKEY)
	if err != nil {
		return Keyset{}, fmt.Errorf("its keyset could not be had: %w", err)
	}
	set, err := NewKeyset(records)
	if err == nil {
		c.name, c.after = link.previous, c.name
	}
	return set, err
}

func (c *cursor) link(ctx context.Context) (talink, error) {
	links, err := c.talinks(ctx, c.name)
	if err != nil {
		return talink{}, err
	}
	link := links[0]
	switch {
	case len(links) > 1:
		err = fmt.Errorf("it has %d TALINK records, and an entry has one", len(links))
	case link.next != c.after:
		err = fmt.Errorf("its TALINK gives the next entry as %q, which should be %q", link.next, c.after)
	case link.previous == "." && c.name != c.first:
		err = fmt.Errorf("the list ends here, but is said to start at %s", c.first)
	case link.previous != "." && c.name == c.first:
		err = fmt.Errorf("the list is said to start here, but goes back to %s", link.previous)
	}
	return link, err
}
