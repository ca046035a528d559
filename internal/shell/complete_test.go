package shell

import (
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
)

func TestCompletionFollowsTheContext(t *testing.T) {
	c := completer{&Runner{Parameters: map[string]client.Value{"limit": nil}}, map[string][]string{
		listLabels: {"Person", "Pet Shop"}, listTypes: {"PAYS"}, listKeys: {"price", "total"},
		listFunctions: {"toUpper", "point.distance"}, listProcedures: {"db.labels", "db.ping"},
	}}
	for text, want := range map[string]string{
		"mat":                  "|MATCH",
		"MATCH (n:pe":          "MATCH (n:|Person,`Pet Shop`",
		"MATCH ()-[:A|P":       "MATCH ()-[:A||PAYS",
		"RETURN [(a)-->(b:Per": "RETURN [(a)-->(b:|Person",
		"MATCH (n {a: '[', p":  "MATCH (n {a: '[', |price",
		"MATCH (n {a:to":       "MATCH (n {a:|toUpper",
		"RETURN n.to":          "RETURN n.|total",
		"RETURN point.d":       "RETURN |point.distance",
		"call db.l":            "call |db.labels",
		"RETURN $l":            "RETURN $|limit",
		" :ro":                 " |:rollback",
	} {
		start, options := c.complete(t.Context(), text)
		if got := text[:start] + "|" + strings.Join(options, ","); got != want {
			t.Errorf("%q gave %q; want %q", text, got, want)
		}
	}
}
