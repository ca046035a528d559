package retrieval

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/work"
)

// Conditions are an encoded map from a key or a dotted path to a value or a map of
// operators. Dots and dollars are ordinary data too, so a key that is stored as
// written comes before a path, and a value always matches its equal.

// meets reports whether properties meet every condition. Numbers compare by value.
func meets(m *work.Budget, properties, conditions []byte) bool {
	for key, want := range mp.Pairs(conditions) {
		m.Read(properties)
		m.Read(key)
		if !meetsOne(m, properties, key, want) {
			return false
		}
	}
	return true
}

func meetsOne(m *work.Budget, properties, key, want []byte) bool {
	field := mp.Lookup(properties, key)
	path, _ := mp.AsStr(key)
	if field != nil || bytes.IndexByte(path, '.') < 0 {
		return satisfies(m, field, want)
	}
	reached := false
	met := anyAt(m, properties, string(path), func(value []byte) bool {
		reached = true
		return satisfies(m, value, want)
	})
	return met || !reached && satisfies(m, nil, want)
}

// anyAt reports whether a value at a path passes a test. In a list, a number
// chooses one member, and a name leads into each.
func anyAt(m *work.Budget, value []byte, path string, test func([]byte) bool) bool {
	m.ReadBytes(len(value) + len(path))
	if field := mp.Field(value, path); field != nil {
		return test(field)
	}
	step, rest, more := strings.Cut(path, ".")
	if mp.KindOf(value) != mp.Array {
		field := mp.Field(value, step)
		return more && field != nil && anyAt(m, field, rest, test)
	}
	position, err := strconv.Atoi(step)
	for i, member := range mp.Elements(value) {
		switch {
		case err != nil && anyAt(m, member, path, test):
			return true
		case err == nil && i == position && more:
			return anyAt(m, member, rest, test)
		case err == nil && i == position:
			return test(member)
		}
	}
	return false
}

// satisfies tests one value, which is nil if it is absent.
func satisfies(m *work.Budget, value, want []byte) bool {
	if equal(m, value, want) {
		return true
	}
	passed := false
	for key, operand := range mp.Pairs(want) {
		name, _ := mp.AsStr(key)
		passed = passes(m, value, name, operand)
		if !passed {
			break
		}
	}
	return passed
}

func equal(m *work.Budget, a, b []byte) bool {
	m.ReadBytes(len(a) + len(b))
	return mp.EqualByValue(a, b)
}

func isMember(m *work.Budget, value, list []byte) bool {
	for _, member := range mp.Elements(list) {
		if equal(m, value, member) {
			return true
		}
	}
	return false
}

// passes is false for any operator that checkOperator refuses.
func passes(m *work.Budget, value, operator, operand []byte) bool {
	switch string(operator) {
	case "$eq":
		return equal(m, value, operand)
	case "$ne":
		return !equal(m, value, operand)
	case "$in":
		return isMember(m, value, operand)
	case "$contains": // collect keeps a first value bare, and makes a list at the second
		return equal(m, value, operand) || isMember(m, operand, value)
	case "$exists":
		wanted, isBool := mp.AsBool(operand)
		return isBool && wanted != mp.Absent(value)
	}
	m.Read(operand)
	order, ordered := compare(value, operand)
	switch string(operator) {
	case "$gt":
		return ordered && order > 0
	case "$gte":
		return ordered && order >= 0
	case "$lt":
		return ordered && order < 0
	case "$lte":
		return ordered && order <= 0
	}
	return false
}

// onlyEquality reports whether a condition can be met only by a top-level field
// that equals want, which is all that an index finds.
func onlyEquality(field string, want []byte) bool {
	for key := range mp.Pairs(want) {
		name, _ := mp.AsStr(key)
		if isOperator(name) {
			return false
		}
		break // a map of operators has nothing else
	}
	return !strings.Contains(field, ".")
}

var supported = strings.Fields("$eq $ne $gt $gte $lt $lte $in $contains $exists")

// CheckOperators says why something in conditions that looks like an operator
// cannot be applied, or returns nil.
func CheckOperators(m *work.Budget, conditions []byte) error {
	for key, want := range mp.Pairs(conditions) {
		m.Read(want)
		if name, _ := mp.AsStr(key); isOperator(name) {
			return fmt.Errorf("'%s' in 'conditions' stands where a field should; an operator goes under its field, and all fields must match", name)
		}
		if err := checkCondition(m, want); err != nil {
			return err
		}
	}
	return nil
}

func checkCondition(m *work.Budget, want []byte) error {
	if !hasOperator(m, want, false) {
		if hasOperator(m, want, true) {
			return errors.New("an operator in 'conditions' lies inside a nested map; name its field by a path, such as 'addr.zip'")
		}
		return nil
	}
	for key, operand := range mp.Pairs(want) {
		m.Read(operand)
		name, _ := mp.AsStr(key)
		if err := checkOperator(string(name), operand); err != nil {
			return err
		}
	}
	return nil
}

// hasOperator looks at the keys of a map, and if deep, of the maps within it.
func hasOperator(m *work.Budget, value []byte, deep bool) bool {
	for key, inner := range mp.Pairs(value) {
		m.Read(inner)
		name, _ := mp.AsStr(key)
		if isOperator(name) || deep && hasOperator(m, inner, true) {
			return true
		}
	}
	return false
}

func checkOperator(name string, operand []byte) error {
	if !slices.Contains(supported, name) {
		return fmt.Errorf("'%.100s' in 'conditions' is not among the operators: %s", name, strings.Join(supported, ", "))
	}
	var needs string
	switch name {
	case "$in":
		if mp.KindOf(operand) != mp.Array {
			needs = "a list"
		}
	case "$exists":
		if _, isBool := mp.AsBool(operand); !isBool {
			needs = "a boolean"
		}
	case "$gt", "$gte", "$lt", "$lte":
		if _, ordered := compare(operand, operand); !ordered {
			needs = "a number, a string, a date or a datetime"
		}
	}
	if needs != "" {
		return fmt.Errorf("'%s' in 'conditions' needs %s", name, needs)
	}
	return nil
}
