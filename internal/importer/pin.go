package importer

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/config"
)

// needsPins reports whether the primary key is a surer way to one row than the file's key.
// That may have no index, or one that Postgres passes over for an index of the tenant.
func (l *load) needsPins() bool {
	primary := l.table.PrimaryKey
	if primary == nil || slices.ContainsFunc(primary, func(name string) bool { return l.table.Column(name).Unreadable }) {
		return false
	}
	return l.Mode != config.Insert && !l.table.IsUnique(l.givenKey()) &&
		slices.ContainsFunc(primary, func(name string) bool { return !l.isKey(name) && !l.isFixed(name) })
}

// pin notes beside staged rows the primary key of the row that each one matches. The many
// small statements that search for refused rows then need not read the table each time.
func (l *load) pin(ctx context.Context, rows string) error {
	if !l.needsPins() {
		return nil
	}
	var added, set, same []string
	for i, name := range l.table.PrimaryKey {
		c := l.table.Column(name)
		pin := "p" + strconv.Itoa(i)
		added = append(added, "ADD IF NOT EXISTS "+definition(pin, c, true))
		set, same = append(set, pin+" = "+l.stored(c)), append(same, l.storedEquals(c, "s."+pin))
	}
	if err := l.run.Exec(ctx, "ALTER TABLE "+l.staged+" "+strings.Join(added, ", ")); err != nil {
		return err
	}
	l.pinned = strings.Join(same, " AND ")
	return l.query(ctx, "UPDATE "+l.staged+" s SET "+strings.Join(set, ", ")+" FROM "+l.from()+
		" WHERE "+live+" AND "+rows+" AND "+l.sameKey()+" AND "+l.reachable(), nil)
}
