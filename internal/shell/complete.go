package shell

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/graphd/graphd/internal/codec/mp"
)

// completionTimeout is how long Tab may wait for the server.
const completionTimeout = 2 * time.Second

var keywords = strings.Fields(`ALL AND AS ASC ASCENDING BY CALL CASE COLLECT CONSTRAINT CONSTRAINTS CONTAINS COUNT CREATE
	DATABASE DATABASES DELETE DESC DESCENDING DETACH DISTINCT DROP ELSE END ENDS EXISTS EXPLAIN FALSE FOR FOREACH FUNCTIONS
	IF IN INDEX INDEXES IS LIMIT MATCH MERGE NOT NULL ON OPTIONAL OR ORDER PROCEDURES PROFILE REMOVE REQUIRE RETURN ROWS
	SET SHOW SKIP STARTS THEN TRANSACTIONS TRUE UNION UNIQUE UNWIND WHEN WHERE WITH XOR YIELD`)

// The statements that list names.
const (
	listFunctions  = "SHOW FUNCTIONS YIELD name"
	listProcedures = "SHOW PROCEDURES YIELD name"
	listLabels     = "CALL db.labels()"
	listTypes      = "CALL db.relationshipTypes()"
	listKeys       = "CALL db.propertyKeys()"
)

// A completer asks the server for each list of names when it is first needed.
type completer struct {
	runner *Runner
	lists  map[string][]string // by the statement that gave them; cleared after each statement
}

func (c *completer) names(ctx context.Context, query string) []string {
	if names, known := c.lists[query]; known {
		return names
	}
	ctx, cancel := context.WithTimeout(ctx, completionTimeout)
	defer cancel()
	rows, _ := c.runner.ask(ctx, c.runner.Graph, query) // without them there is merely less to offer
	var names []string
	for _, row := range mp.Elements(rows) {
		if name := textOf(partsOf(row)[0]); printable(name) == name {
			names = append(names, name)
		}
	}
	c.lists[query] = names
	return names
}

func isNamePart(c rune) bool { return unicode.IsLetter(c) || unicode.IsDigit(c) || c == '_' }

// complete returns what could replace text[start:], the word that text ends in.
func (c *completer) complete(ctx context.Context, text string) (start int, options []string) {
	if command := skipBlank(text); strings.HasPrefix(command, ":") && !strings.ContainsFunc(command, unicode.IsSpace) {
		return len(text) - len(command), matching(commandNames, command)
	}
	before := strings.TrimRightFunc(text, isNamePart)
	word := text[len(before):]
	bracket := openBracket(before)
	switch {
	case strings.HasSuffix(before, "$"):
		return len(before), quoted(matching(slices.Collect(maps.Keys(c.runner.Parameters)), word))
	case bracket == '[' && (strings.HasSuffix(before, ":") || strings.HasSuffix(before, "|")):
		return len(before), quoted(matching(c.names(ctx, listTypes), word))
	case bracket != '{' && strings.HasSuffix(before, ":"):
		return len(before), quoted(matching(c.names(ctx, listLabels), word))
	}
	// The name of a procedure or function may hold dots.
	start = len(strings.TrimRightFunc(text, func(c rune) bool { return isNamePart(c) || c == '.' }))
	lead := strings.ToUpper(strings.TrimSpace(text[:start]))
	if strings.HasSuffix(lead, "CALL") {
		return start, matching(c.names(ctx, listProcedures), text[start:])
	}
	functions := matching(c.names(ctx, listFunctions), text[start:])
	afterDot := strings.HasSuffix(before, ".")
	atMapKey := bracket == '{' && (strings.HasSuffix(lead, "{") || strings.HasSuffix(lead, ","))
	if afterDot && functions == nil || atMapKey {
		if keys := matching(c.names(ctx, listKeys), word); keys != nil || afterDot {
			return len(before), quoted(keys)
		}
	}
	return start, append(matching(keywords, text[start:]), functions...)
}

// openBracket returns the innermost bracket that text leaves open, or 0.
func openBracket(text string) byte {
	open := []byte{0}
	for text != "" {
		if strings.IndexByte("([{", text[0]) >= 0 {
			open = append(open, text[0])
		} else if strings.IndexByte(")]}", text[0]) >= 0 && len(open) > 1 {
			open = open[:len(open)-1]
		}
		size, _ := opaque(text)
		text = text[max(size, 1):]
	}
	return open[len(open)-1]
}

func matching(names []string, prefix string) (found []string) {
	for _, name := range names {
		if strings.HasPrefix(strings.ToLower(name), strings.ToLower(prefix)) {
			found = append(found, name)
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

func quoted(names []string) []string {
	for i, name := range names {
		names[i] = quoteName(name)
	}
	return names
}
