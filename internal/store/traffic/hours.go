package traffic

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
)

// MaxSenders keeps the list of senders within the length of a statement.
const MaxSenders = 2000

// Vantages returns the hours in which each vantage point saw or lost anything, in
// order.
func Vantages(ctx context.Context, conn *db.DB, p figures.Period) (all []figures.VantageHour, _ error) {
	hours := rollup.Cover(during(p), rollup.Hour)
	query := statements.Render("vantages", struct {
		From  string
		Hours rollup.Runs
	}{vantageCounts.From(hours, ""), hours})
	err := conn.Each(ctx, query, nil, func(row db.Row) error {
		var h figures.VantageHour
		err := row.Scan(&h.Vantage, &h.Start, &h.Queries, &h.DNSKEY, &h.Lost, &h.Unreadable, &h.CutOff, &h.NotBySource)
		all = append(all, h)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the vantage points: %w", err)
	}
	return all, nil
}

// KeyQueries returns the busiest senders of root DNSKEY queries, in that order.
func KeyQueries(ctx context.Context, conn *db.DB, f figures.KeyQueryFilter) ([]figures.KeyQueries, error) {
	var senders []string
	// No vantage point has the empty label, which keeps the list from being empty.
	args := db.Args{"least": f.Least, "most": min(f.Most, MaxSenders), "anywhere": f.Vantages == nil, "vantages": append([]string{""}, f.Vantages...)}
	err := conn.Each(ctx, aboutSenders("busiest senders", f.BySource, f.Busiest), args, func(row db.Row) error {
		senders = append(senders, "")
		return row.Scan(&senders[len(senders)-1])
	})
	if err != nil {
		return nil, fmt.Errorf("finding who asks most for the root's keys: %w", err)
	}
	if len(senders) == 0 {
		return nil, nil
	}
	all, bySender := make([]figures.KeyQueries, len(senders)), map[string]*figures.KeyQueries{}
	for i, sender := range senders {
		all[i].Hours, bySender[sender] = map[string]map[int64]uint64{}, &all[i]
		if f.BySource {
			addr, _ := netip.ParseAddr(sender) // ClickHouse printed it
			all[i].Address = addr.Unmap()
		}
	}
	err = conn.Each(ctx, aboutSenders("key queries", f.BySource, f.Period), db.Args{"senders": senders}, func(row db.Row) error {
		var (
			sender, vantage string
			asn             uint32
			prefix          netip.Addr
			hours           []int64
			counts          []uint64
		)
		if err := row.Scan(&sender, &asn, &prefix, &vantage, &hours, &counts); err != nil {
			return err
		}
		q := bySender[sender]
		if asn >= q.ASN {
			q.Network = networkOf(asn, prefix)
		}
		q.Hours[vantage] = map[int64]uint64{}
		for i, hour := range hours {
			q.Hours[vantage][hour] = counts[i]
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading the queries for the root's keys: %w", err)
	}
	return all, nil
}

func aboutSenders(query string, bySource bool, p figures.Period) string {
	r, slices := dnskeyCounts, "true"
	if bySource {
		r, slices = sourceCounts, dnskeySlices
	}
	return statements.Render(query, struct {
		BySource bool
		From     string
	}{bySource, r.From(r.Cover(during(p), 0), slices)})
}
