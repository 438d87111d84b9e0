package schema

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/store/db"
)

// Create returns the statement that makes the table as it is declared now.
func (t Table) Create(r Retention) string {
	return statements.Render("create table", struct {
		Table
		TTL string
	}{t, r.ttl(t.Keep)})
}

// defineTables makes the tables that are missing, and adds to the others what
// they lack. A new table is never altered, because a replica can join a table
// only with the very definition that it has by then.
func (n *node) defineTables(ctx context.Context) error {
	for _, t := range n.cfg.Tables {
		if err := n.define(ctx, t.Create(n.cfg.Retention)); err != nil {
			return fmt.Errorf("creating %s: %w", t.Name, err)
		}
	}
	types := map[[2]string]string{}
	err := n.db.Each(ctx, statements.Get("column types"), db.Args{"database": n.db.Name()}, func(row db.Row) error {
		var table, column, typ string
		err := row.Scan(&table, &column, &typ)
		types[[2]string{table, column}] = typ
		return err
	})
	if err != nil {
		return fmt.Errorf("reading the tables' columns: %w", err)
	}
	for _, t := range n.cfg.Tables {
		if changes := t.changes(types); len(changes) > 0 {
			if err := n.db.Exec(ctx, "ALTER TABLE $db."+t.Name+" "+strings.Join(changes, ", "), nil); err != nil {
				return fmt.Errorf("adding columns to %s: %w", t.Name, err)
			}
		}
	}
	return nil
}

// bare drops the parts of a type's spelling that depend on who printed it.
var bare = strings.NewReplacer(" ", "", "\n", "", "`", "")

// changes returns the clauses of one ALTER TABLE, each safe to repeat. Rows from
// before take a new column's default, and a tuple's fields are matched by name.
func (t Table) changes(types map[[2]string]string) (clauses []string) {
	place, newKey := "FIRST", false
	for _, c := range t.Columns {
		switch typ, exists := types[[2]string{t.Name, c.Name}]; {
		case !exists:
			clauses = append(clauses, fmt.Sprintf("ADD COLUMN IF NOT EXISTS %s %s", c, place))
			newKey = newKey || slices.Contains(t.OrderBy, c.Name)
		case c.Type != "" && bare.Replace(c.Type) != bare.Replace(typ):
			clauses = append(clauses, "MODIFY COLUMN "+c.String())
		}
		place = "AFTER " + c.quoted()
	}
	if newKey {
		clauses = append(clauses, "MODIFY ORDER BY ("+strings.Join(t.OrderBy, ", ")+")")
	}
	return clauses
}

// define allows for another process getting there first.
func (n *node) define(ctx context.Context, statement string) error {
	if n.replicated {
		statement = n.replicate(statement)
	}
	if err := n.db.Exec(ctx, statement, nil); !db.HasCode(err, db.TableExists) {
		return err
	}
	return nil
}

// defineIn makes the database only if it is missing, since an outside server's
// user may not have the right to.
func (n *node) defineIn(ctx context.Context, database, statement string) error {
	if err := n.define(ctx, statement); !db.HasCode(err, db.UnknownDatabase) {
		return err
	}
	if err := n.define(ctx, statements.Render("create database", database)); err != nil {
		return fmt.Errorf("creating the database: %w", err)
	}
	return n.define(ctx, statement)
}
