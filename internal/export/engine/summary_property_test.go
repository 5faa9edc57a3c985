package engine

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/test/testenv"
)

const friendsConfig = `
limits: {columns: 1600, page_rows: 100000}
datasets:
  items:
    table: items
    key: [id]
    fields: [id, n, s, b, at]
    scope: {field: tenant, value: {context: tenant}}
    relations:
      parent: {dataset: items, join: {parent_id: id}, many: false}
      children: {dataset: items, join: {id: parent_id}, many: true}
      friends: {dataset: items, through: links, join: {id: from_id}, through_join: {to_id: id}}
  links:
    table: links
    fields: [n]
    scope: {field: tenant, value: {context: tenant}}
`

// spreadTimes moves the rows' times to both changes of the clocks, and to the ends of a quarter and a year.
func (m model) spreadTimes() (sql string) {
	for _, it := range m.items {
		if it.fields["at"] == nil || m.IntN(4) == 0 {
			continue
		}
		start, _ := time.Parse(time.RFC3339, resolve(m, "2025-03-31T18:00:00Z", "2025-10-25T22:00:00Z", "2025-11-02T03:00:00Z", "2025-12-31T18:00:00Z"))
		at := start.Add(time.Duration(m.IntN(8)) * time.Hour)
		it.fields["at"] = at
		sql += fmt.Sprintf("UPDATE items SET at = '%s' WHERE id = %d;", at.Format(time.RFC3339), it.id)
	}
	return sql
}

// makeFriends links random rows. Some links are alike in every column but the row key, and some belong to
// another tenant.
func (m model) makeFriends() (friends map[*item][]link, sql string) {
	friends = map[*item][]link{}
	for id := range 90 {
		from, to, n, tenant := m.items[m.IntN(30)], m.items[m.IntN(8)], m.IntN(2), 1+m.IntN(6)/5
		sql += fmt.Sprintf("INSERT INTO links VALUES (%d, %d, %d, %d, %d);", id, tenant, from.id, to.id, n)
		if tenant == 1 && to.tenant == 1 {
			friends[from] = append(friends[from], link{row: &item{fields: map[string]any{"n": n}}, friend: to})
		}
	}
	return friends, sql
}

func (m model) tablePath() string {
	return resolve(m, "", "", "", "parent.", "children.", "children.", "friends.", "friends.links.", "parent.children.", "children.friends.", "friends.parent.")
}

func (m model) term(label string) spec.Group {
	table := m.tablePath()
	term := spec.Group{Field: table + resolve(m, "n", "s", "b", "at", "at"), Presentation: spec.Presentation{Label: label}}
	if table == "friends.links." {
		term.Field = table + "n"
	}
	if strings.HasSuffix(term.Field, "at") {
		term.Bucket = resolve(m, spec.Buckets()...)
	}
	return term
}

func (m model) measure(numeric bool) (spec.Measure, predicate) {
	table := m.tablePath()
	measure := spec.Measure{Field: table + "n", Aggregate: resolve(m, spec.MeasureAggregates()...)}
	switch {
	case table == "friends.links.":
		return measure, nil
	case measure.Aggregate == "count" && m.IntN(3) > 0:
		measure.Field = strings.TrimSuffix(table, ".")
	case strings.HasPrefix(measure.Aggregate, "count"), !numeric && slices.Contains([]string{"min", "max"}, measure.Aggregate):
		measure.Field = table + resolve(m, "n", "s", "b", "at")
	}
	if m.IntN(3) > 0 {
		return measure, nil
	}
	filter, holds := m.filter(1)
	measure.Filter = &filter
	return measure, holds
}

func (m model) summary(friends map[*item][]link) summaryModel {
	request := &spec.Summary{Totals: resolve(m, "", "grand", "all", "all"), WeekStart: resolve(m, "", "sunday")}
	s := summaryModel{
		Spec: spec.Spec{Dataset: "items", Summary: request, Timezone: m.zone.String(), Context: map[string]string{"tenant": "1"}},
		zone: m.zone, friends: friends, matches: map[int]predicate{},
	}
	var labels []string
	for range resolve(m, 0, 1, 1, 2, 2, 3, 4) {
		term := m.term(fmt.Sprint("k", len(request.By)))
		switch {
		case slices.ContainsFunc(s.terms(), func(other spec.Group) bool { return other.Field == term.Field && other.Bucket == term.Bucket }):
		case request.Pivot == nil && m.IntN(4) == 0:
			request.Pivot = &term
		default:
			request.By = append(request.By, term)
			labels = append(labels, term.Label)
		}
	}
	for i := range 1 + m.IntN(4) {
		var measure spec.Measure
		measure, s.matches[i] = m.measure(i < 2)
		measure.Label = fmt.Sprint("m", i)
		request.Measures = append(request.Measures, measure)
		labels = append(labels, measure.Label)
	}
	if len(request.Measures) > 1 && m.IntN(2) == 0 {
		request.Measures = append(request.Measures, spec.Measure{Divide: []string{"m0", "m1"}})
	}
	for range m.IntN(3) {
		s.Sort = append(s.Sort, spec.Sort{Field: resolve(m, labels...), Desc: m.IntN(2) == 0, Nulls: resolve(m, "", "", "first")})
	}
	if m.IntN(4) == 0 {
		s.Limit = new(int64(m.IntN(6)))
	}
	if least := m.IntN(3); m.IntN(4) == 0 {
		request.Having = spec.Where("m0", spec.OpGte, spec.Int(int64(least)))
		s.having = func(measures []any) bool { return measures[0] != nil && compareValues(measures[0], least) >= 0 }
	}
	m.selectRows(&s)
	return s
}

// selectRows gives a summary its filter, and fills its buckets if it has exactly one term with them.
func (m model) selectRows(s *summaryModel) {
	holds := func(*item) bool { return true }
	if m.IntN(2) == 0 {
		var filter spec.Filter
		filter, holds = m.filter(1)
		// Inside `or`, a condition is no bound for `fill`.
		s.Filter = &spec.Filter{Or: []spec.Filter{filter}}
	}
	bucketed := slices.DeleteFunc(slices.Clone(s.terms()), func(term spec.Group) bool { return term.Bucket == "" })
	s.Summary.Fill = len(bucketed) == 1 && !slices.Contains([]string{"hour", "day"}, bucketed[0].Bucket) && m.IntN(2) == 0
	if len(bucketed) == 1 && bucketed[0].Field == "at" && m.IntN(3) > 0 {
		s.Summary.Fill = true
		s.fillFrom = time.Date(2025, 10, resolve(m, 26, 33), 0, 0, 0, 0, m.zone)
		s.fillUntil = s.fillFrom.AddDate(0, 0, 2)
		s.Filter = spec.All(s.Filter,
			spec.Where("at", spec.OpGt, spec.Text(s.fillFrom.AddDate(0, 0, -1).Format(time.DateOnly))),
			spec.Where("at", spec.OpLt, spec.Text(s.fillUntil.Format(time.RFC3339))))
	}
	for _, it := range m.items {
		at, _ := it.fields["at"].(time.Time)
		inRange := s.fillFrom.IsZero() || !at.Before(s.fillFrom) && at.Before(s.fillUntil)
		if it.tenant == 1 && holds(it) && inRange {
			s.rows = append(s.rows, it)
		}
	}
}

// pageTexts returns the rows of a page in the form of the model's.
func pageTexts(t *testing.T, page Sample) (rows [][]string) {
	t.Helper()
	var objects []map[string]any
	decoder := json.NewDecoder(bytes.NewReader(page.Data))
	decoder.UseNumber()
	require.NoError(t, decoder.Decode(&objects))
	for _, object := range objects {
		var row []any
		for _, column := range page.Columns {
			value := object[column.Label]
			if text := fmt.Sprint(value); value != nil && column.Type == "timestamptz" {
				value, _ = time.Parse(time.RFC3339, text)
			} else if number, ok := new(big.Rat).SetString(text); ok {
				value = number
			}
			row = append(row, value)
		}
		rows = append(rows, texts(row))
	}
	return rows
}

func TestRandomSummariesEqualAnEvaluationInMemory(t *testing.T) {
	t.Parallel()
	for name, key := range map[string]string{"tables with a primary key": "PRIMARY KEY", "tables without any index": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := testenv.Postgres(t)
			m, items := newModel(t, rand.New(rand.NewPCG(7, uint64(len(name)))))
			friends, links := m.makeFriends()
			db.Exec(t, "CREATE TABLE items (id int "+key+`, tenant int, parent_id int, n int, s text COLLATE "C", b bool, at timestamptz);`+
				"CREATE TABLE links (id int "+key+", tenant int, from_id int, to_id int, n int);"+items+links+m.spreadTimes()+"ANALYZE")
			e := open(t, db, friendsConfig)
			severalGroups := 0
			for range 120 {
				var err error
				m.zone, err = time.LoadLocation(resolve(m, "UTC", "Europe/Berlin", "America/New_York", "Asia/Kathmandu"))
				require.NoError(t, err)
				s := m.summary(friends)
				text, err := json.Marshal(s.Spec)
				require.NoError(t, err)
				x, err := e.Check(t.Context(), s.Spec, time.Now())
				require.NoError(t, err, "%s", text)
				page, err := x.Page(t.Context(), PageRequest{Rows: 100_000})
				require.NoError(t, err, "%s", text)

				want, groups := s.table()
				got := pageTexts(t, page)
				for row := range min(len(want), len(got)) {
					require.Equal(t, strings.Join(want[row], " | "), strings.Join(got[row], " | "), "row %d of %s", row, text)
				}
				require.Len(t, got, len(want), "%s", text)
				if len(groups) > 1 {
					severalGroups++
					row := m.IntN(len(groups))
					requireRowsOfGroup(t, e, s, groups[row], page.Groups[row])
				}
			}
			require.Greater(t, severalGroups, 60, "most summaries should have several groups")
		})
	}
}

// requireRowsOfGroup checks that a group's filter finds the rows that the model has in the group.
func requireRowsOfGroup(t *testing.T, e *Engine, s summaryModel, group []any, info GroupInfo) {
	t.Helper()
	want := []string{}
	for _, f := range s.facts("") {
		if startsWith(group)(f.key) {
			want = append(want, fmt.Sprint(f.row.id))
		}
	}
	rows := spec.Spec{Dataset: "items", Columns: spec.Fields("id"), Filter: spec.All(s.Filter, info.Filter), Timezone: s.Timezone, Context: s.Context}
	got, _ := lines(t, e, rows)
	text, err := json.Marshal(rows.Filter)
	require.NoError(t, err)
	require.Equal(t, slices.Compact(want), got, "%s", text)
	require.Equal(t, len(s.Summary.By)-len(group), info.RolledUp)
}
