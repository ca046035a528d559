package function

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/cypher/status"
)

// A translator rewrites a regular expression from Java's syntax to Go's. What Go
// lacks, or would read otherwise, is an error that names it.
type translator struct {
	pattern string
	rest    string
	out     strings.Builder
	inClass bool
	flags   patternFlags
	outer   []patternFlags // of the groups that are open
	cost    int            // of the classes so far
}

// patternFlags are the flags that the translation depends on.
type patternFlags struct{ anyCase, dotAll, unixLines, comments bool }

func translatePattern(pattern string) string {
	t := translator{pattern: pattern, rest: pattern}
	for t.rest != "" {
		switch {
		case t.flags.comments && strings.Contains(" \t\n\v\f\r", t.rest[:1]):
			t.rest = t.rest[1:]
		case t.flags.comments && t.rest[0] == '#':
			_, t.rest, _ = strings.Cut(t.rest, "\n")
		case t.rest[0] == '\\':
			t.escape()
		case t.inClass:
			t.classMember()
		default:
			t.term()
		}
	}
	return t.out.String()
}

func (t *translator) unsupported(feature string) {
	panic(status.Errorf(status.Unsupported, "the regular expression %.64q uses %s, which is not supported", t.pattern, feature))
}

// Go compiles a pattern without a pause. It copies a table for each Unicode class,
// and visits every character of a range to fold its case, so both are rationed.
const (
	maxClassCost    = 256
	tableCost       = 1
	foldedRangeCost = 8
)

func (t *translator) charge(cost int) {
	t.cost += cost
	if t.cost > maxClassCost {
		panic(status.Errorf(status.Limit, "the regular expression %.64q has too many Unicode classes and ranges", t.pattern))
	}
}

func (t *translator) sees(prefixes ...string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(t.rest, prefix) {
			return true
		}
	}
	return false
}

// replace writes text in place of the next bytes.
func (t *translator) replace(bytes int, text string) {
	t.out.WriteString(text)
	t.rest = t.rest[bytes:]
}

func (t *translator) keep(bytes int) { t.replace(bytes, t.rest[:bytes]) }

var (
	flagGroup     = regexp.MustCompile(`^\(\?([a-zA-Z-]*)([:)])`)
	classStart    = regexp.MustCompile(`^\[\^?\]?`)
	wideRangeEnd  = regexp.MustCompile(`^-([^!-~]|#|\\[uxQ[:^ascii:]])`)
	possessive    = regexp.MustCompile(`^([*+?]|\{\d+,?\d*\})\+`)
	property      = regexp.MustCompile(`^\\([pP])\{(?:Is|sc=|script=|gc=|general_category=)?(\w+)\}`)
	codeUnits     = regexp.MustCompile(`^\\u([dD][89abAB][[:xdigit:]]{2})\\u([dD][c-fC-F][[:xdigit:]]{2})|^\\u([[:xdigit:]]{4})`)
	octalEscape   = regexp.MustCompile(`^\\0([0-3][0-7]{2}|[0-7]{1,2})`)
	controlEscape = regexp.MustCompile(`^\\c[@-~]`)
)

func (t *translator) term() {
	switch {
	case t.sees("(?=", "(?!"):
		t.unsupported("lookahead")
	case t.sees("(?<=", "(?<!"):
		t.unsupported("lookbehind")
	case t.sees("(?>"):
		t.unsupported("an atomic group")
	case t.sees("*", "+", "?", "{") && possessive.MatchString(t.rest):
		t.unsupported("a possessive quantifier")
	case t.sees("(?") && flagGroup.MatchString(t.rest):
		t.setFlags()
	case t.sees("("):
		t.outer = append(t.outer, t.flags)
		t.keep(1)
	case t.sees(")") && len(t.outer) > 0:
		t.flags = t.outer[len(t.outer)-1]
		t.outer = t.outer[:len(t.outer)-1]
		t.keep(1)
	case t.sees("["):
		t.inClass = true
		t.keep(len(classStart.FindString(t.rest)))
	case t.sees(".") && !t.flags.dotAll && !t.flags.unixLines:
		t.replace(1, `[^\n\r\x{85}\x{2028}\x{2029}]`)
	default:
		t.keep(1)
	}
}

func (t *translator) classMember() {
	switch {
	case t.sees("["):
		t.unsupported("a character class inside another")
	case t.sees("&&"):
		t.unsupported("an intersection of character classes")
	case t.flags.anyCase && wideRangeEnd.MatchString(t.rest):
		t.charge(foldedRangeCost)
	}
	t.inClass = !t.sees("]")
	t.keep(1)
}

// setFlags reads (?flags) or (?flags:, and writes a group of the same kind.
func (t *translator) setFlags() {
	match := flagGroup.FindStringSubmatch(t.rest)
	if match[2] == ":" {
		t.outer = append(t.outer, t.flags)
		t.out.WriteString("(?:")
	}
	sign := ""
	for _, flag := range match[1] {
		on := sign == ""
		switch flag {
		case '-':
			sign = "-"
		case 'u': // Go always folds the case of all of Unicode
		case 'd':
			t.flags.unixLines = on
		case 'x':
			t.flags.comments = on
		case 'U':
			t.unsupported("the flag U")
		case 's':
			t.flags.dotAll = on
		case 'i':
			t.flags.anyCase = on
		}
		if !strings.ContainsRune("-udx", flag) {
			fmt.Fprintf(&t.out, "(?%s%c)", sign, flag)
		}
	}
	t.rest = t.rest[len(match[0]):]
}

// spaceClasses are the members of the classes that Go lacks, or defines otherwise.
var spaceClasses = map[string]string{
	`\s`: `[:space:]`,
	`\S`: `[:^space:]`,
	`\h`: `\t\x{180e}\p{Zs}`,
	`\H`: `\x00-\x08\n-\x1f!-\x{9f}\x{a1}-\x{167f}\x{1681}-\x{180d}\x{180f}-\x{1fff}\x{200b}-\x{202e}\x{2030}-\x{205e}\x{2060}-\x{2fff}\x{3001}-\x{10ffff}`,
	`\v`: `\n-\r\x{85}\x{2028}-\x{2029}`,
	`\V`: `\x00-\t\x0e-\x{84}\x{86}-\x{2027}\x{202a}-\x{10ffff}`,
}

// posixClasses hold only ASCII in Java too.
var posixClasses = map[string]bool{
	"Lower": true, "Upper": true, "ASCII": true, "Alpha": true, "Digit": true, "Alnum": true, "Punct": true,
	"Graph": true, "Print": true, "Blank": true, "Cntrl": true, "XDigit": true, "Space": true,
}

func (t *translator) escape() {
	_, width := utf8.DecodeRuneInString(t.rest[1:])
	escape := t.rest[:1+width]
	switch escape {
	case `\p`, `\P`:
		t.charge(tableCost)
	case `\H`, `\V`:
		t.charge(foldedRangeCost)
	}
	switch {
	case spaceClasses[escape] != "":
		t.class(len(escape), spaceClasses[escape])
	case escape == `\Q`:
		literal, rest, _ := strings.Cut(t.rest[2:], `\E`)
		for _, r := range literal {
			t.character(0, r)
		}
		t.rest = rest
	case escape == `\k` || escape >= `\1` && escape <= `\9`:
		t.unsupported("a backreference")
	case escape == `\G` || escape == `\X` || escape == `\N` || escape == `\C`:
		t.unsupported(escape)
	case escape == `\R` && !t.inClass:
		t.replace(2, `(?:\r\n|[`+spaceClasses[`\v`]+`])`)
	case escape == `\Z` && !t.inClass:
		t.replace(2, `\z`)
	case escape == `\e`:
		t.character(2, 0x1b)
	case width > 1:
		t.rest = t.rest[1:] // only ASCII may be escaped in Go
	default:
		t.longEscape(escape)
	}
}

func (t *translator) longEscape(escape string) {
	number := func(digits string, base int) rune {
		n, _ := strconv.ParseInt(digits, base, 32)
		return rune(n)
	}
	switch {
	case property.MatchString(t.rest):
		t.namedClass(property.FindStringSubmatch(t.rest))
	case controlEscape.MatchString(t.rest):
		t.character(3, rune(t.rest[2]^0x40))
	case octalEscape.MatchString(t.rest):
		match := octalEscape.FindString(t.rest)
		t.character(len(match), number(match[2:], 8))
	case codeUnits.MatchString(t.rest):
		match := codeUnits.FindStringSubmatch(t.rest)
		r := number(match[3], 16)
		if match[3] == "" {
			r = utf16.DecodeRune(number(match[1], 16), number(match[2], 16))
		}
		t.character(len(match[0]), r)
	default:
		t.keep(len(escape))
	}
}

func (t *translator) namedClass(match []string) {
	whole := match[0]
	letter := match[1]
	name := match[2]
	switch {
	case !posixClasses[name] || whole != `\`+letter+"{"+name+"}":
		t.replace(len(whole), `\`+letter+"{"+name+"}")
	case letter == "P":
		t.class(len(whole), "[:^"+strings.ToLower(name)+":]")
	default:
		t.class(len(whole), "[:"+strings.ToLower(name)+":]")
	}
}

func (t *translator) class(bytes int, members string) {
	if !t.inClass {
		members = "[" + members + "]"
	}
	t.replace(bytes, members)
}

func (t *translator) character(bytes int, r rune) { t.replace(bytes, fmt.Sprintf(`\x{%x}`, r)) }
