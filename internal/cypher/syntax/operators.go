package syntax

import (
	"math"
	"strings"

	"github.com/graphd/graphd/internal/cypher/value"
)

// The levels of precedence, loosest first.
const (
	orLevel = iota + 1
	xorLevel
	andLevel
	notLevel
	comparisonLevel
	predicateLevel
	sumLevel
	productLevel
	powerLevel
)

var levels = map[Op]int{
	Or: orLevel, Xor: xorLevel, And: andLevel,
	Equal: comparisonLevel, NotEqual: comparisonLevel, Less: comparisonLevel, LessOrEqual: comparisonLevel,
	Greater: comparisonLevel, GreaterOrEqual: comparisonLevel,
	StartsWith: predicateLevel, EndsWith: predicateLevel, Contains: predicateLevel, Matches: predicateLevel, InList: predicateLevel,
	isTest: predicateLevel, typeTest: predicateLevel,
	Add: sumLevel, Subtract: sumLevel, Concat: sumLevel,
	Multiply: productLevel, Divide: productLevel, Modulo: productLevel,
	Power: powerLevel,
}

// These start a test that has no right operand.
const (
	isTest   Op = "IS"
	typeTest Op = "::"
)

// operator returns the one that comes next, if levels has it.
func (p *parser) operator() Op {
	t := p.peek()
	switch {
	case t.kind != wordToken && t.kind != symbolToken:
		return ""
	case p.is("!="):
		p.fail("Unknown operation '!=': write '<>' for not equal")
	case p.isOneOf("STARTS", "ENDS") && p.isAt(1, "WITH"):
		return Op(strings.ToUpper(t.text) + " WITH")
	}
	return Op(strings.ToUpper(t.text))
}

func (p *parser) expr() Expr { return p.binary(orLevel) }

func (p *parser) exprsUntil(closer string) (list []Expr) {
	if !p.is(closer) {
		list = separated(p, p.expr)
	}
	p.need(closer)
	return list
}

func (p *parser) operation(start int, op Op, operands ...Expr) Expr {
	return spanned(p, start, &Operation{Op: op, Operands: operands})
}

// binary reads operators of a level or tighter.
func (p *parser) binary(level int) Expr {
	defer p.restoreDepth(p.depth)
	p.deepen()
	start := p.start()
	if level <= notLevel && p.take("NOT") {
		return p.continueBinary(start, p.operation(start, Not, p.binary(notLevel)), level)
	}
	return p.continueBinary(start, p.unary(), level)
}

func (p *parser) continueBinary(start int, left Expr, level int) Expr {
	var compared Expr // the right operand of a comparison just read, for a < b < c
	for {
		op := p.operator()
		if levels[op] < level {
			return left
		}
		p.deepen() // 1+1+1 makes a deep tree without recursion
		if op == isTest || op == typeTest {
			left = p.test(start, left)
			continue
		}
		p.at += strings.Count(string(op), " ") + 1
		right := p.binary(levels[op] + 1)
		if op == Divide {
			divideAsFloats(left, right)
		}
		if levels[op] == comparisonLevel && compared != nil {
			left = p.operation(start, And, left, p.operation(compared.At().Start, op, p.again(compared), right))
		} else {
			left = p.operation(start, op, left, right)
		}
		compared = nil
		if levels[op] == comparisonLevel {
			compared = right
		}
	}
}

// divideAsFloats makes a constant such as 1.0 / 0 infinite, as it is in Neo4j, although
// dividing a computed float by the integer 0 is an error.
func divideAsFloats(left, right Expr) {
	zero, isLiteral := right.(*Literal)
	if !isLiteral || zero.Value.Kind() != value.Int || zero.Value.Int() != 0 {
		return
	}
	const longest = 100 // so that a long chain of divisions is not quadratic
	hasFloat, size := false, 0
	computed := Find(left, func(e Expr) bool {
		size++
		if literal, isLiteral := e.(*Literal); isLiteral {
			hasFloat = hasFloat || literal.Value.Kind() == value.Float
			return !literal.Value.Is(value.Numbers)
		}
		_, isOperation := e.(*Operation)
		return !isOperation || size > longest
	})
	if hasFloat && !computed {
		zero.Value = value.OfFloat(0)
	}
}

// again returns e for a second place in the tree. Chains inside such an operand
// would double the tree at each level, so they are refused.
func (p *parser) again(e Expr) Expr {
	if Find(e, func(inner Expr) bool { return p.repeated[inner] }) {
		p.unsupported("a chain of comparisons inside the middle of another")
	}
	if p.repeated == nil {
		p.repeated = map[Expr]bool{}
	}
	p.repeated[e] = true
	return e
}

// test reads IS NULL, IS :: TYPE or IS Label.
func (p *parser) test(start int, subject Expr) Expr {
	p.take("IS")
	negated := p.take("NOT")
	var e Expr
	switch {
	case p.take("NULL"):
		if negated {
			return p.operation(start, IsNotNull, subject)
		}
		return p.operation(start, IsNull, subject)
	case p.take("::") || p.take("TYPED"):
		e = spanned(p, start, &HasType{Subject: subject, Type: p.typeName()})
	case p.isOneOf("NORMALIZED", "NFC", "NFD", "NFKC", "NFKD"):
		p.unsupported("IS NORMALIZED; compare with normalize()")
	case negated:
		p.unexpected("NULL or '::'")
	default:
		e = spanned(p, start, &HasLabels{Subject: subject, Labels: p.labelsOr()})
	}
	if negated {
		return p.operation(start, Not, e)
	}
	return e
}

func (p *parser) unary() Expr {
	defer p.restoreDepth(p.depth)
	start := p.start()
	switch {
	case p.is("-") && p.peekAt(1).kind != numberToken:
		p.next()
		p.deepen()
		return p.operation(start, Negate, p.unary())
	case p.take("+"):
		p.deepen()
		return p.operation(start, Plus, p.unary())
	}
	return p.postfix()
}

func (p *parser) postfix() Expr {
	defer p.restoreDepth(p.depth)
	start := p.start()
	e := p.atom()
	for {
		switch {
		case p.take("."):
			e = spanned(p, start, &Property{Subject: e, Key: p.name()})
		case p.take("["):
			e = p.subscript(start, e)
		case p.take(":"):
			return spanned(p, start, &HasLabels{Subject: e, Labels: p.labelsOr()})
		default:
			return e
		}
		p.deepen()
	}
}

func (p *parser) subscript(start int, subject Expr) Expr {
	var from, to Expr = &Literal{Value: value.OfInt(0)}, &Literal{Value: value.OfInt(math.MaxInt64)}
	if !p.is("..") {
		from = p.expr()
	}
	if !p.take("..") {
		p.need("]")
		return p.operation(start, Index, subject, from)
	}
	if !p.is("]") {
		to = p.expr()
	}
	p.need("]")
	return p.operation(start, Slice, subject, from, to)
}

var typeNames = []struct {
	words string
	kinds value.Type
}{
	{"BOOLEAN", value.Bools}, {"BOOL", value.Bools}, {"STRING", value.Strings}, {"VARCHAR", value.Strings},
	{"INTEGER", value.Ints}, {"INT", value.Ints}, {"FLOAT", value.Floats}, {"DATE", value.Dates},
	{"LOCAL TIME", value.LocalTimes}, {"ZONED TIME", value.Times}, {"LOCAL DATETIME", value.LocalDateTimes},
	{"ZONED DATETIME", value.DateTimes}, {"DURATION", value.Durations}, {"POINT", value.Points}, {"NODE", value.Nodes},
	{"RELATIONSHIP", value.Relationships}, {"MAP", value.Maps}, {"PATH", value.Paths}, {"LIST", value.Lists},
	{"ANY", value.Any}, {"NULL", 0},
}

func (p *parser) typeName() *TypeName {
	defer p.restoreDepth(p.depth)
	p.deepen()
	t := &TypeName{Kinds: p.kinds()}
	if t.Kinds == value.Lists {
		p.need("<")
		t.Items = p.typeName()
		p.need(">")
	}
	t.NotNull = p.take("NOT", "NULL") || p.take("!")
	if p.at != p.bar && p.take("|") {
		other := p.typeName()
		if t.Items != nil && other.Items != nil {
			p.unsupported("a union of list types")
		}
		t.Kinds |= other.Kinds
		t.NotNull = t.NotNull && other.NotNull
		if t.Items == nil {
			t.Items = other.Items
		}
	}
	return t
}

func (p *parser) kinds() value.Type {
	for _, name := range typeNames {
		if p.take(strings.Fields(name.words)...) {
			return name.kinds
		}
	}
	p.unexpected("a type")
	return 0
}
