package visits

import (
	"context"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/queries"
)

// Get returns what is stored about one visit, or [figures.ErrNotFound].
func Get(ctx context.Context, conn *db.DB, id visit.ID) (figures.Visit, error) {
	if id.IsZero() {
		return figures.Visit{}, figures.ErrNotFound
	}
	resolvers, err := queries.Senders(ctx, conn, id)
	if err != nil {
		return figures.Visit{}, err
	}
	v := figures.Visit{ID: id, Resolvers: resolvers}
	switch err := readFacts(ctx, conn, &v); {
	case errors.Is(err, sql.ErrNoRows) && len(resolvers) == 0:
		return figures.Visit{}, figures.ErrNotFound
	case err != nil && !errors.Is(err, sql.ErrNoRows):
		return figures.Visit{}, fmt.Errorf("reading visit %s: %w", id, err)
	}
	if err := withdrawIfLost(ctx, conn, &v); err != nil {
		return figures.Visit{}, err
	}
	v.Result, v.Algorithms = sentinel.Decide(v.Evidence, id.Question().Want), algotest.Findings(v.Observations, v.Evidence)
	return v, nil
}

func readFacts(ctx context.Context, conn *db.DB, v *figures.Visit) (err error) {
	var (
		reported       bool
		letters, words string
	)
	args := db.Args{"issued": v.ID.Issued().Unix(), "visit": hex.EncodeToString(v.ID[:])}
	if err := conn.One(ctx, statements.Get("visit"), args, &reported, &letters, &words); err != nil {
		return err
	}
	if v.Evidence, err = ParseEvidence(letters, reported); err != nil {
		return err
	}
	v.Observations, err = parseWords(words)
	return err
}
