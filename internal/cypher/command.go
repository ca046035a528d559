package cypher

import (
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/schema"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
)

// A Command is a syntax.Command whose name is known.
type Command struct {
	*syntax.Command
	Name string
}

// BindCommand takes the name of a statement's command from encoded parameters, if it is one.
func (s *Statement) BindCommand(parameters []byte) (Command, error) {
	c := Command{Command: s.Command}
	switch name := s.Command.Name.(type) {
	case nil:
		c.Name = fmt.Sprintf("%s_%08x", strings.ToLower(string(c.Noun)), crc32.ChecksumIEEE(schema.Encode([]schema.Rule{c.rule()})))
	case *syntax.Literal:
		c.Name = name.Value.Str()
	case *syntax.Parameter:
		text, ok := mp.AsStr(mp.Field(parameters, name.Name))
		if !ok {
			return c, status.Errorf(status.ParameterMissing, "Expected a string as the parameter %s", name.Name)
		}
		c.Name = string(text)
	}
	for _, name := range append([]string{c.Name}, c.Keys...) {
		if name == "" || max(len(name), len(c.Label)) > schema.MaxName || len(c.Keys) > schema.MaxKeys {
			return c, status.Errorf(status.Argument, "a name, label or key here takes 1 to %d bytes, and there may be %d keys", schema.MaxName, schema.MaxKeys)
		}
	}
	return c, nil
}

func (c Command) rule() schema.Rule {
	return schema.Rule{Name: c.Name, Unique: c.Noun == syntax.ConstraintNoun, Edges: c.Edges, Label: c.Label, Keys: c.Keys}
}

// Apply returns the schema that the command leaves, and whether that differs.
func (c Command) Apply(rules []schema.Rule) (after []schema.Rule, changed bool, err error) {
	if c.Drop {
		return c.drop(rules)
	}
	added := c.rule()
	for _, rule := range rules {
		switch code := clash(rule, added); {
		case code == "":
		case c.Tolerant && (rule.Unique == added.Unique || code == "ConstraintAlreadyExists"):
			return rules, false, nil
		default:
			return nil, false, status.Errorf("Neo.ClientError.Schema."+code, "There already exists %s called `%s`, on `%s` (%s)", nounOf(rule), rule.Name, rule.Label, strings.Join(rule.Keys, ", "))
		}
	}
	if len(rules) >= schema.MaxRules {
		return nil, false, status.Errorf(status.Limit, "the graph already has %d indexes and constraints, the limit", schema.MaxRules)
	}
	return append(slices.Clone(rules), added), true, nil
}

// clash returns the end of the code for adding a rule beside another, or "".
func clash(rule, added schema.Rule) status.Code {
	kind := status.Code("Index")
	if rule.Unique {
		kind = "Constraint"
	}
	sameKeys := rule.Edges == added.Edges && rule.Label == added.Label && slices.Equal(rule.Keys, added.Keys)
	switch {
	case sameKeys && rule.Name == added.Name && rule.Unique == added.Unique:
		return "EquivalentSchemaRuleAlreadyExists"
	case rule.Name == added.Name:
		return kind + "WithNameAlreadyExists"
	case sameKeys:
		return kind + "AlreadyExists"
	}
	return ""
}

func nounOf(rule schema.Rule) string {
	if rule.Unique {
		return "a constraint"
	}
	return "an index"
}

func (c Command) drop(rules []schema.Rule) (after []schema.Rule, changed bool, err error) {
	code := status.Code("Neo.DatabaseError.Schema.IndexDropFailed")
	if c.rule().Unique {
		code = "Neo.DatabaseError.Schema.ConstraintDropFailed"
	}
	switch i := slices.IndexFunc(rules, func(rule schema.Rule) bool { return rule.Name == c.Name }); {
	case i >= 0 && rules[i].Unique == c.rule().Unique:
		return slices.Delete(slices.Clone(rules), i, i+1), true, nil
	case i >= 0 && rules[i].Unique:
		return nil, false, status.Errorf(code, "Unable to drop `%s`: the index belongs to a constraint; use DROP CONSTRAINT", c.Name)
	case !c.Tolerant:
		return nil, false, status.Errorf(code, "Unable to drop `%s`: there is no such %s", c.Name, strings.ToLower(string(c.Noun)))
	}
	return rules, false, nil
}
