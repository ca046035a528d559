package methods

import (
	"testing"

	"github.com/graphd/graphd/internal/wire/catalog"
)

func TestTheTableAndTheCatalogAgree(t *testing.T) {
	if len(table()) != len(catalog.Methods) || len(operations) != len(catalog.Operations) {
		t.Errorf("%d methods are served and %d listed; %d operations and %d", len(table()), len(catalog.Methods), len(operations), len(catalog.Operations))
	}
	for _, m := range All() {
		// CommitStatus writes a ban, but a second one changes nothing.
		if m.keys.Repeatable && m.Traits&Mutates != 0 && m.Name != "CommitStatus" {
			t.Errorf("clients would send %s again, though it writes", m.Name)
		}
	}
}
