package spec

import (
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/value/boolean"
)

// maxGroupDepth keeps a parsed filter within the depth limit for JSON. There a group can take
// four levels: its own object and list, and those of the "and" around its conditions.
const maxGroupDepth = strict.MaxDepth/4 - 2

// queryTerm is a part of a filter that later keys may still add to. Its build method returns nil
// if all of its values are blank.
type queryTerm interface {
	build() (*Filter, *Error)
}

// queryGroup collects the keys that share a prefix, such as filter[or] or filter[or][0].
type queryGroup struct {
	// kind is "and", "or", "not" or "has". When it is empty, all terms must match.
	kind, relation string
	terms          []queryTerm
	groups         map[string]*queryGroup
	lists          map[string]*queryCondition
}

// subgroup returns the inner group with this id, and creates it on first use. An empty id always
// creates a new group.
func (g *queryGroup) subgroup(id, kind, relation string) *queryGroup {
	inner := g.groups[id]
	if inner == nil || id == "" {
		inner = &queryGroup{kind: kind, relation: relation}
		setEntry(&g.groups, id, inner)
		g.terms = append(g.terms, inner)
	}
	return inner
}

func (g *queryGroup) add(path []string, pair queryPair, depth int) *Error {
	if depth > maxGroupDepth {
		return depthError(maxGroupDepth)
	}
	if len(path) > 0 && isListIndex(path[0]) && (g.kind == "and" || g.kind == "or") {
		return g.subgroup(path[0], "", "").add(path[1:], pair, depth)
	}
	if len(path) == 0 || path[0] == "" {
		if len(path) == 0 && pair.value == "" {
			return nil
		}
		return Errorf(CodeInvalidSpec, "it names no field").WithHint("write it like filter[status]=paid or filter[or][0][total][gte]=10")
	}
	switch first := path[0]; first {
	case "and", "or", "not":
		return g.subgroup(first, first, "").add(path[1:], pair, depth+1)
	case "has":
		return g.addHas(path[1:], pair, depth)
	}
	return g.addCondition(path, pair)
}

// addHas reads a key under filter[has], including the short forms filter[has]=items and
// filter[has][items]=true or false.
func (g *queryGroup) addHas(path []string, pair queryPair, depth int) *Error {
	switch {
	case len(path) > 0 && path[0] == "":
		return Errorf(CodeInvalidSpec, "it names no relation").WithHint("write it like filter[has][items][quantity][gt]=2")
	case len(path) > 1:
		return g.subgroup("has "+path[0], "has", path[0]).add(path[1:], pair, depth+1)
	case len(path) == 1 && pair.keyOnly:
		g.terms = append(g.terms, queryHas{relation: path[0], mustExist: true})
	case pair.value == "":
	case len(path) == 0:
		g.terms = append(g.terms, queryHas{relation: pair.value, mustExist: true})
	default:
		mustExist, ok := boolean.Parse(pair.value, boolean.Common)
		if !ok {
			return Errorf(CodeInvalidSpec, "expected true or false, found %s", quoteTruncated(pair.value))
		}
		g.terms = append(g.terms, queryHas{relation: path[0], mustExist: mustExist})
	}
	return nil
}

// addCondition reads [field], then any of [aggregate], [operator] and [item].
func (g *queryGroup) addCondition(path []string, pair queryPair) *Error {
	c := &queryCondition{key: pair.key, keyOnly: pair.keyOnly}
	c.field, c.aggregate = cutAggregate(path[0])
	path = path[1:]
	if len(path) > 0 && c.aggregate == "" && slices.Contains(aggregateNames(), path[0]) {
		c.aggregate = path[0]
		path = path[1:]
	}
	switch {
	case len(path) == 0:
		c.op = OpEq
	case isListIndex(path[0]):
		c.op = OpIn
	case slices.Contains(Ops(), Op(path[0])):
		c.op = Op(path[0])
		path = path[1:]
	case c.aggregate == "":
		return Unknown(CodeInvalidSpec, "operator", path[0], append(opNames(), aggregateNames()...))
	default:
		return Unknown(CodeInvalidSpec, "operator", path[0], opNames())
	}
	switch {
	case len(path) == 0:
		c.values = []string{pair.value}
		if c.op.TakesList() {
			c.values = strings.Split(pair.value, ",")
		}
		g.terms = append(g.terms, c)
		return nil
	case !c.op.TakesList():
		return Errorf(CodeInvalidSpec, "%s takes one value, and no more brackets", c.op).WithHint("use in or not_in for a list")
	case len(path) > 1 || !isListIndex(path[0]):
		return Errorf(CodeInvalidSpec, "only [] or an index such as [0] can follow %s", c.op)
	}
	id := c.field + "]" + c.aggregate + "]" + string(c.op)
	if g.lists[id] == nil {
		setEntry(&g.lists, id, c)
		g.terms = append(g.terms, c)
	}
	return g.lists[id].addItem(path[0], pair.value)
}

func (g *queryGroup) build() (*Filter, *Error) {
	var filters []Filter
	for _, term := range g.terms {
		filter, err := term.build()
		if err != nil {
			return nil, err
		}
		if filter != nil {
			filters = append(filters, *filter)
		}
	}
	if len(filters) == 0 {
		return nil, nil
	}
	all := &Filter{And: filters}
	if len(filters) == 1 && g.kind != "and" {
		all = &filters[0]
	}
	switch g.kind {
	case "or":
		return &Filter{Or: filters}, nil
	case "not":
		return &Filter{Not: all}, nil
	case "has":
		return &Filter{Has: g.relation, Filter: all}, nil
	}
	return all, nil
}

// queryHas tests only whether a relation has a row.
type queryHas struct {
	relation  string
	mustExist bool
}

func (h queryHas) build() (*Filter, *Error) {
	if h.mustExist {
		return &Filter{Has: h.relation}, nil
	}
	return &Filter{Not: &Filter{Has: h.relation}}, nil
}

type queryCondition struct {
	key, field, aggregate string
	op                    Op
	values                []string
	keyOnly               bool
}

// addItem adds an item to a list. The index matters only for a range, where it selects the end.
func (c *queryCondition) addItem(index, value string) *Error {
	if !isRange(c.op) || index == "" {
		c.values = append(c.values, value)
		return nil
	}
	end, err := strconv.Atoi(index)
	if err != nil || end > 1 {
		return Errorf(CodeInvalidSpec, "%s takes two values, [0] and [1]", c.op)
	}
	for len(c.values) < 2 {
		c.values = append(c.values, "")
	}
	if c.values[end] != "" {
		return duplicateKeyError()
	}
	c.values[end] = value
	return nil
}

func (c *queryCondition) build() (*Filter, *Error) {
	f := &Filter{Field: c.field, Aggregate: c.aggregate, Op: c.op}
	nonEmpty := slices.DeleteFunc(slices.Clone(c.values), func(value string) bool { return value == "" })
	switch {
	case c.keyOnly && (c.op == OpIsNull || c.op == OpNotNull):
	case len(nonEmpty) == 0 && c.op != OpIn:
		return nil, nil
	case !c.op.TakesList():
		f.Value = Text(nonEmpty[0])
	case isRange(c.op) && len(c.values) != 2, c.op == OpTimeBetween && len(nonEmpty) != 2:
		return nil, rangeArityError(c.op).At(strict.Truncate(c.key))
	case c.op == OpBetween && c.values[1] == "":
		f.Op = OpGte
		f.Value = Text(nonEmpty[0])
	case c.op == OpBetween && c.values[0] == "":
		f.Op = OpLte
		f.Value = Text(nonEmpty[0])
	default:
		f.Value = textList(nonEmpty)
	}
	return f, nil
}
