package shell

import (
	"slices"
	"testing"
)

func TestCut(t *testing.T) {
	for text, want := range map[string][]string{
		"A; B;; C":                     {"A", "B", "", "C"},
		`A ';' "\";" '\\'; B`:          {`A ';' "\";" '\\'`, "B"},
		"A `;\\`; `x``;` B":            {"A `;\\`", "`x``;` B"},
		"// it's;\nA /* ; */ // ;\n;B": {"A /* ; */ // ;\n", "B"},
		"A 'http://x'; /* end */ // .": {"A 'http://x'"},
		":begin\nA (n\n:L);\n:commit;": {":begin", "A (n\n:L)", ":commit"},
		"A; /* ; B":                    {"A", "/* ; B"},
		`A '; B\`:                      {`A '; B\`},
	} {
		var got []string
		for rest := text; skipBlank(rest) != ""; {
			var first string
			first, rest, _ = cut(rest)
			got = append(got, first)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q gave %q; want %q", text, got, want)
		}
	}
}

func TestOneLineKeepsTheMeaning(t *testing.T) {
	if got, want := oneLine("RETURN 'a\n//é' // why\nAS b\n"), `RETURN 'a\n//é'  AS b`; got != want {
		t.Errorf("got %q; want %q", got, want)
	}
}
