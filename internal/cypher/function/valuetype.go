package function

import (
	"cmp"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/cypher/value"
)

// A union is the most exact type of some values.
type union struct {
	nullable bool
	kinds    value.Type // but lists
	lists    []union    // the item type of each list type; none includes another
}

// kindsByName is the order in which a union names its members.
var kindsByName = []value.Kind{
	value.Bool, value.String, value.Int, value.Float, value.Date, value.LocalTime, value.Time, value.LocalDateTime,
	value.DateTime, value.Duration, value.Point, value.Node, value.Relationship, value.Map, value.List, value.Path,
}

func valueType(c Context, args []value.Value) value.Value {
	var u union
	u.add(c, args[0])
	return value.OfString(u.name(c))
}

func (u *union) add(c Context, v value.Value) {
	c.Spend(1)
	switch v.Kind() {
	case value.Null:
		u.nullable = true
	case value.Bytes:
		u.addList(c, union{kinds: value.Ints})
	case value.List:
		var items union
		for _, item := range v.List() {
			items.add(c, item)
		}
		u.addList(c, items)
	default:
		u.kinds |= 1 << v.Kind()
	}
}

func (u *union) addList(c Context, items union) {
	if u.includesList(c, items) {
		return
	}
	u.lists = slices.DeleteFunc(u.lists, func(other union) bool { return items.includes(c, other) })
	u.lists = append(u.lists, items)
}

func (u *union) includesList(c Context, items union) bool {
	return slices.ContainsFunc(u.lists, func(own union) bool { return own.includes(c, items) })
}

func (u *union) includes(c Context, other union) bool {
	c.Spend(1)
	if other.nullable && !u.nullable || other.kinds&^u.kinds != 0 {
		return false
	}
	return !slices.ContainsFunc(other.lists, func(items union) bool { return !u.includesList(c, items) })
}

// rank orders list types by their items: null, then single types, then unions.
func (u *union) rank() int {
	members := u.members()
	switch {
	case len(members) == 0:
		return -1
	case len(members) > 1 || len(u.lists) > 1:
		return len(kindsByName)
	}
	return slices.Index(kindsByName, members[0])
}

func (u *union) members() []value.Kind {
	return slices.DeleteFunc(slices.Clone(kindsByName), func(k value.Kind) bool {
		return !u.kinds.Has(k) && (k != value.List || len(u.lists) == 0)
	})
}

func (u *union) name(c Context) string {
	var names []string
	for _, k := range u.members() {
		if k != value.List {
			names = append(names, k.String())
			continue
		}
		slices.SortStableFunc(u.lists, func(a, b union) int { return cmp.Compare(a.rank(), b.rank()) })
		for _, items := range u.lists {
			names = append(names, "LIST<"+items.name(c)+">")
		}
	}
	var name string
	switch {
	case u.nullable:
		name = cmp.Or(strings.Join(names, " | "), "NULL")
	case len(names) == 0:
		name = "NOTHING"
	default:
		name = strings.Join(names, " NOT NULL | ") + " NOT NULL"
	}
	allocate(c, uint64(len(name)), 1)
	return name
}
