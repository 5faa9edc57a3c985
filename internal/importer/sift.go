package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
)

// refusal is the server's error for one staged row.
type refusal struct {
	n int64
	*pgconn.PgError
}

func numbered(refusals []refusal) string {
	numbers := make([]int64, len(refusals))
	for i, r := range refusals {
		numbers[i] = r.n
	}
	return oneOf(numbers)
}

// step runs a statement over the staged rows for which a condition holds.
type step func(rows string) error

// enoughRefusals ends the search in an import that is going to fail, since finding each
// takes several statements.
const enoughRefusals = 1000

var errEnoughFound = errors.New("enough bad rows have been found")

// try runs a step, and undoes it if one of its rows is refused.
func (l *load) try(ctx context.Context, do step, rows string) (*pgconn.PgError, error) {
	if err := l.run.Exec(ctx, "SAVEPOINT try"); err != nil {
		return nil, err
	}
	err := do(rows)
	if err == nil {
		return nil, l.run.Exec(ctx, "RELEASE try")
	}
	if refused, ok := errors.AsType[*pgconn.PgError](err); ok && isAboutARow(refused) {
		return refused, l.run.Exec(ctx, "ROLLBACK TO try; RELEASE try")
	}
	return nil, err
}

// sift runs a step over all rows, and returns those that it had to leave out. If all at
// once are refused, it goes through them in runs that halve after a refusal and double
// after a success. It gives up at too many, not counting those that mayPass, if set, excuses.
func (l *load) sift(ctx context.Context, mayPass func(refusal) bool, do step) (refusals []refusal, err error) {
	if refused, err := l.try(ctx, do, "true"); refused == nil || err != nil {
		return nil, err
	}
	if err = l.index(ctx); err == nil && mayPass != nil {
		err = l.pin(ctx, "true")
	}
	if err != nil {
		return nil, err
	}
	const longest = 1 << 15
	for from, size, certain := int64(1), int64(64), 0; from <= l.last; {
		until := min(from+size-1, l.last)
		switch refused, err := l.try(ctx, do, fmt.Sprintf("s.n BETWEEN %d AND %d", from, until)); {
		case err != nil:
			return refusals, err
		case refused == nil:
			from = until + 1
			size = min(2*size, longest)
		case from < until:
			size = (until - from + 1) / 2
		default:
			// Its other members can quote whole rows, which would take much memory.
			found := refusal{from, &pgconn.PgError{
				Code: refused.Code, Message: clip([]byte(refused.Message)),
				SchemaName: refused.SchemaName, TableName: refused.TableName, ColumnName: refused.ColumnName, ConstraintName: refused.ConstraintName,
			}}
			refusals, from = append(refusals, found), from+1
			if mayPass == nil || !mayPass(found) {
				certain++
			}
			if l.run.rejected+len(refusals) > l.run.limits.RejectedRows {
				return refusals, errTooManyRejected
			}
			if !l.run.options.skip && certain >= enoughRefusals {
				return refusals, errEnoughFound
			}
		}
		if mayPass != nil {
			l.reach(float64(from-1) / float64(l.last))
		}
	}
	return refusals, nil
}

// tryAgain gives the rows that may pass now further tries, for as long as any gets in, and
// returns the refusals that stand. It goes backwards and forwards in turn, so that a chain
// of rows in either order takes one round.
func (l *load) tryAgain(ctx context.Context, refusals []refusal, do step) (standing []refusal, err error) {
	var waiting []refusal
	for _, r := range refusals {
		if l.mayPass(r) {
			waiting = append(waiting, r)
		} else {
			standing = append(standing, r)
		}
	}
	if waiting == nil {
		return standing, nil
	}
	// Another transaction may have added the row that one of them stumbled on.
	if err = l.pin(ctx, numbered(waiting)); err == nil {
		waiting, err = l.lineUp(ctx, waiting)
	}
	if err != nil {
		return standing, err
	}
	for progress := true; progress && waiting != nil; {
		// Rows that refer to each other only get in together.
		if refused, err := l.try(ctx, do, numbered(waiting)); refused == nil || err != nil {
			return standing, err
		}
		var left []refusal
		for _, r := range slices.Backward(waiting) {
			refused, err := l.try(ctx, do, fmt.Sprintf("s.n = %d", r.n))
			if err != nil {
				return standing, err
			}
			if refused != nil {
				left = append(left, r)
			}
		}
		progress = len(left) < len(waiting)
		waiting = left
	}
	return append(standing, waiting...), nil
}
