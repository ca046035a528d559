package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/agnivade/levenshtein"
	"github.com/alecthomas/kong"

	"github.com/graphd/graphd/internal/wire/catalog"
)

// methodsTopic is the topic of 'graphd help' that lists the whole catalog.
const methodsTopic = "methods"

// A catalogSection is one kind of thing that the catalog describes.
type catalogSection struct {
	title   string
	entries []*catalog.Method
	nameKey string // the parameter that holds an entry's name; "" for a method
	usage   string // a format for the entry's name and its JSON
}

var catalogSections = []catalogSection{
	{"Methods", catalog.Methods, "", "graphd call [-g GRAPH] %[1]s '%[2]s'"},
	{"Operations", catalog.Operations, "op", `%[2]s, in the "operations" of Transact or BatchUpdate`},
	{"Preconditions", catalog.Preconditions, "type", `%[2]s, in the "preconditions" of Transact`},
}

// helpTopic returns what 'graphd help TOPIC' asks about, unless that is a command.
func helpTopic(args []string) (topic string, ok bool) {
	if len(args) != 2 || args[0] != "help" || strings.HasPrefix(args[1], "-") {
		return "", false
	}
	return args[1], !slices.Contains(commandNames(), args[1])
}

func commandNames() (names []string) {
	for _, c := range commands {
		names = append(names, c.name)
	}
	return names
}

// printHelp is kong's help, except that 'graphd call METHOD --help' explains the method.
func printHelp(options kong.HelpOptions, ctx *kong.Context) error {
	for _, step := range ctx.Path {
		if step.Positional != nil && step.Positional.Name == "method" {
			return explain(ctx.Stdout, ctx.Value(step).String(), nil)
		}
	}
	return kong.DefaultHelpPrinter(options, ctx)
}

// explain describes an entry of the catalog. For an unknown topic it suggests
// an entry, or one of otherTopics.
func explain(w io.Writer, topic string, otherTopics []string) error {
	if topic == methodsTopic {
		return listCatalog(w)
	}
	names := append([]string{methodsTopic}, otherTopics...)
	for _, section := range catalogSections {
		for _, entry := range section.entries {
			if entry.Name == topic {
				return section.describe(w, entry)
			}
			names = append(names, entry.Name)
		}
	}
	return usageError{fmt.Errorf("there is no help on %q; %s", topic, suggest(topic, names))}
}

func (s *catalogSection) describe(w io.Writer, entry *catalog.Method) error {
	var required []string
	var params strings.Builder
	for _, p := range entry.Params {
		switch {
		case p.Name == s.nameKey:
			required = append(required, fmt.Sprintf("%q: %q", p.Name, entry.Name))
		case p.Optional:
			fmt.Fprintf(&params, "  %s\toptional\n", p.Name)
		default:
			required = append(required, fmt.Sprintf("%q: ...", p.Name))
			fmt.Fprintf(&params, "  %s\trequired\n", p.Name)
		}
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Usage: "+s.usage+"\n\n", entry.Name, "{"+strings.Join(required, ", ")+"}")
	fmt.Fprintf(table, "%s\n\n", entry.Summary)
	if params.Len() == 0 {
		fmt.Fprintln(table, "It has no parameters.")
	} else {
		fmt.Fprintf(table, "Parameters:\n%s", &params)
	}
	return table.Flush()
}

func listCatalog(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, section := range catalogSections {
		fmt.Fprintf(table, "%s:\n", section.title)
		for _, entry := range section.entries {
			fmt.Fprintf(table, "  %s\t%s\n", entry.Name, entry.Summary)
		}
		fmt.Fprintln(table)
	}
	fmt.Fprintln(table, "Run 'graphd help NAME' for the parameters of one.")
	return table.Flush()
}

// suggest advises on an unknown name. Ignoring case and separators, it offers
// the names that are fewest edits away, or else those that contain it.
func suggest(wrong string, names []string) string {
	const maxSuggestions = 5
	separators := strings.NewReplacer("_", "", "-", "")
	wanted := strings.ToLower(separators.Replace(wrong))
	var nearest, containing []string
	fewest := min(len(wanted)/3, 3)
	for _, name := range names {
		folded := strings.ToLower(separators.Replace(name))
		if strings.Contains(folded, wanted) {
			containing = append(containing, name)
		}
		switch edits := levenshtein.ComputeDistance(wanted, folded); {
		case edits < fewest:
			fewest = edits
			nearest = []string{name}
		case edits == fewest:
			nearest = append(nearest, name)
		}
	}
	if len(nearest) == 0 {
		nearest = containing
	}
	if len(nearest) == 0 || len(nearest) > maxSuggestions {
		return "'graphd help " + methodsTopic + "' lists the methods"
	}
	return "did you mean " + strings.Join(nearest, " or ") + "?"
}
