package procedure

import (
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
	"github.com/graphd/graphd/internal/sys/buildinfo"
)

// dialect is the version of Neo4j whose Cypher graphd speaks. Frameworks choose
// their queries by the first row of dbms.components.
const dialect = "5.26.0"

func server() []*Procedure {
	return []*Procedure{{
		Name: "db.ping", Description: "Answers true.", Outputs: columns(value.Bools, "success"),
		Call: func(_ *store.Graph, _ []value.Value, emit Emit) bool { return emit(value.OfBool(true)) },
	}, {
		Name: "dbms.components", Description: "Gives the version of Neo4j that graphd stands in for, and then its own.",
		Outputs: slices.Concat(columns(value.Strings, "name"), columns(value.Lists, "versions"), columns(value.Strings, "edition")),
		Call: func(_ *store.Graph, _ []value.Value, emit Emit) bool {
			component := func(name, version string) bool {
				return emit(value.OfString(name), value.OfStrings([]string{version}), value.OfString("community"))
			}
			return component("Neo4j Kernel", dialect) && component("graphd", buildinfo.Version)
		},
	}}
}

func shows() []*Procedure {
	return []*Procedure{
		{Name: syntax.ShowPrefix + "functions", Outputs: append(columns(value.Strings, "name", "category", "description", "signature"), columns(value.Bools, "aggregating")...), Call: showFunctions},
		{Name: syntax.ShowPrefix + "procedures", Outputs: columns(value.Strings, "name", "description", "signature"), Call: showProcedures},
	}
}

func showFunctions(_ *store.Graph, _ []value.Value, emit Emit) bool {
	for _, f := range function.All() {
		if !emit(value.OfString(f.Name), value.OfString(f.Category), value.OfString(f.Description), value.OfString(f.Signature()), value.OfBool(f.NewAggregator != nil)) {
			return false
		}
	}
	return true
}

func showProcedures(_ *store.Graph, _ []value.Value, emit Emit) bool {
	for _, p := range All() {
		signature := p.Name + function.Describe(p.Parameters) + " :: " + function.Describe(p.Outputs)
		if !strings.HasPrefix(p.Name, syntax.ShowPrefix) && !emit(value.OfString(p.Name), value.OfString(p.Description), value.OfString(signature)) {
			return false
		}
	}
	return true
}
