package function

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

func stringFunctions() []*Function {
	original := required("original", value.Strings)
	length := required("length", value.Ints)
	characters := &Function{
		Name: "char_length", Category: scalar, Description: "Counts the characters of a string.",
		Parameters: input(value.Strings), Returns: value.Ints, Call: size,
	}
	lower := changeCase("toLower", "Returns a string in lower case.", strings.ToLower, cases.Lower)
	upper := changeCase("toUpper", "Returns a string in upper case.", strings.ToUpper, cases.Upper)
	trim := trimming("trim", "both ends", strings.TrimFunc)
	return []*Function{
		characters, alias("character_length", characters),
		lower, alias("lower", lower),
		upper, alias("upper", upper),
		trim, alias("btrim", trim),
		trimming("ltrim", "the start", strings.TrimLeftFunc),
		trimming("rtrim", "the end", strings.TrimRightFunc),
		{
			Name: "left", Category: textual, Description: "Returns the first characters of a string.",
			Parameters: []Parameter{original, length}, Returns: value.Strings, Call: left,
		}, {
			Name: "right", Category: textual, Description: "Returns the last characters of a string.",
			Parameters: []Parameter{original, length}, Returns: value.Strings, Call: right,
		}, {
			Name: "substring", Category: textual, Description: "Returns the characters from a position, counted from 0.",
			Parameters: []Parameter{original, required("start", value.Ints), optional("length", value.Ints)},
			Returns:    value.Strings, Call: substring,
		}, {
			Name: "replace", Category: textual, Description: "Replaces every occurrence of one string with another.",
			Parameters: []Parameter{original, required("search", value.Strings), required("replace", value.Strings)},
			Returns:    value.Strings, Call: replace,
		}, {
			Name: "split", Category: textual, Description: "Cuts a string at a delimiter, or at any of a list of them.",
			Parameters: []Parameter{original, required("splitDelimiters", value.Strings|value.Lists)},
			Returns:    value.Lists, Items: value.Strings, Call: split,
		}, {
			Name: "normalize", Category: textual, Description: "Returns a string in a Unicode normal form, NFC by default.",
			Parameters: []Parameter{required("input", value.Strings), optional("normalForm", value.Strings)},
			Returns:    value.Strings, Call: normalize,
		},
	}
}

// changeCase follows Unicode's full rules, under which one character may become several.
func changeCase(name, description string, ofASCII func(string) string, caser func(language.Tag, ...cases.Option) cases.Caser) *Function {
	return &Function{
		Name: name, Category: textual, Description: description, Parameters: input(value.Strings), Returns: value.Strings,
		Call: func(c Context, args []value.Value) value.Value {
			text := args[0].Str()
			allocate(c, uint64(len(text)), 1)
			if isASCII(text) {
				return value.OfString(ofASCII(text))
			}
			c.Spend(len(text))
			return value.OfString(caser(language.Und).String(text))
		},
	}
}

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func trimming(name, where string, trim func(string, func(rune) bool) string) *Function {
	return &Function{
		Name: name, Category: textual, Description: "Removes white space, or the given characters, from " + where + " of a string.",
		Parameters: []Parameter{required("input", value.Strings), optional("trimCharacterString", value.Strings)},
		Returns:    value.Strings,
		Call: func(c Context, args []value.Value) value.Value {
			spendOn(c, args[0])
			if len(args) == 1 {
				return partOf(args[0], trim(args[0].Str(), isWhiteSpace))
			}
			return partOf(args[0], trim(args[0].Str(), func(r rune) bool {
				spendOn(c, args[1])
				return strings.ContainsRune(args[1].Str(), r)
			}))
		},
	}
}

// isWhiteSpace follows Java, which adds four separators and leaves out the spaces that forbid a line break.
func isWhiteSpace(r rune) bool {
	switch r {
	case 0x1c, 0x1d, 0x1e, 0x1f:
		return true
	case 0x85, 0xa0, 0x2007, 0x202f:
		return false
	}
	return unicode.IsSpace(r)
}

// partOf returns some of a string.
func partOf(whole value.Value, part string) value.Value {
	if mustCopy(len(part), len(whole.Str())) {
		part = strings.Clone(part)
	}
	return value.OfString(part)
}

// characterCount returns an argument that counts characters.
func characterCount(v value.Value) int64 {
	if v.Int() < 0 {
		panic(status.Errorf(status.Unclassified, "a position or length in a string cannot be negative, as %d is", v.Int()))
	}
	return v.Int()
}

// prefixLength returns how many bytes the first characters of text take.
func prefixLength(c Context, text string, characters int64) int {
	c.Spend(int(min(int64(len(text)), characters)) / bytesPerStep)
	for at := range text {
		if characters == 0 {
			return at
		}
		characters--
	}
	return len(text)
}

func left(c Context, args []value.Value) value.Value {
	text := args[0].Str()
	return partOf(args[0], text[:prefixLength(c, text, characterCount(args[1]))])
}

func right(c Context, args []value.Value) value.Value {
	text := args[0].Str()
	skipped := max(size(c, args).Int()-characterCount(args[1]), 0)
	return partOf(args[0], text[prefixLength(c, text, skipped):])
}

func substring(c Context, args []value.Value) value.Value {
	text := args[0].Str()
	text = text[prefixLength(c, text, characterCount(args[1])):]
	if len(args) > 2 {
		text = text[:prefixLength(c, text, characterCount(args[2]))]
	}
	return partOf(args[0], text)
}

func replace(c Context, args []value.Value) value.Value {
	text := args[0].Str()
	search := args[1].Str()
	replacement := args[2].Str()
	spendOn(c, args[0])
	count := strings.Count(text, search)
	if count == 0 {
		return args[0]
	}
	c.Spend(count)
	allocate(c, uint64(len(text)+count*(len(replacement)-len(search))), 1)
	return value.OfString(strings.Replace(text, search, replacement, count))
}

func split(c Context, args []value.Value) value.Value {
	text := args[0].Str()
	spendOn(c, args[0])
	if args[1].Is(value.Lists) {
		return splitAtAny(c, args[0], args[1].List())
	}
	if text == "" {
		return value.OfList([]value.Value{args[0]})
	}
	items := newItems(c, strings.Count(text, args[1].Str())+1)
	for part := range strings.SplitSeq(text, args[1].Str()) {
		items = append(items, partOf(args[0], part))
	}
	return value.OfList(items)
}

// splitAtAny cuts at the first delimiter that fits at each position. An empty one cuts between characters.
func splitAtAny(c Context, whole value.Value, delimiters []value.Value) value.Value {
	text := whole.Str()
	c.Spend(len(delimiters))
	everywhere := false
	for _, delimiter := range delimiters {
		if delimiter.IsNull() {
			return delimiter
		}
		if !delimiter.Is(value.Strings) {
			panic(status.Errorf(status.Type, "the delimiters of split() must be strings, not %s", describe(delimiter)))
		}
		everywhere = everywhere || delimiter.Str() == ""
	}
	var items []value.Value
	keep := func(part string) {
		c.Allocate(value.Overhead)
		items = append(items, partOf(whole, part))
	}
	start := 0
	for at := 0; at < len(text); {
		width := delimiterLength(c, text[at:], delimiters)
		if width > 0 || everywhere && at > start {
			keep(text[start:at])
			start = at + width
		}
		if width == 0 {
			_, width = utf8.DecodeRuneInString(text[at:])
		}
		at += width
	}
	keep(text[start:])
	return value.OfList(items)
}

// delimiterLength returns the length of the first delimiter that text starts with, or 0.
func delimiterLength(c Context, text string, delimiters []value.Value) int {
	for _, delimiter := range delimiters {
		spendOn(c, delimiter)
		if delimiter.Str() != "" && strings.HasPrefix(text, delimiter.Str()) {
			return len(delimiter.Str())
		}
	}
	return 0
}

var normalForms = map[string]norm.Form{"NFC": norm.NFC, "NFD": norm.NFD, "NFKC": norm.NFKC, "NFKD": norm.NFKD}

func normalize(c Context, args []value.Value) value.Value {
	name := "NFC"
	if len(args) > 1 {
		name = clip(args[1].Str())
	}
	form, known := normalForms[strings.ToUpper(name)]
	if !known {
		panic(status.Errorf(status.Argument, "unknown normal form %q: the forms are NFC, NFD, NFKC and NFKD", name))
	}
	spendOn(c, args[0])
	text := args[0].Str()
	if form.QuickSpanString(text) == len(text) {
		return args[0]
	}
	// A character may grow elevenfold, so the result is counted piece by piece.
	var pieces norm.Iter
	var normal []byte
	for pieces.InitString(form, text); !pieces.Done(); {
		piece := pieces.Next()
		c.Spend(1)
		c.Allocate(len(piece))
		normal = append(normal, piece...)
	}
	return value.OfText(normal)
}
