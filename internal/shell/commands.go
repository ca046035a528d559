package shell

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
)

const help = `End a statement with a semicolon. Tab completes, and Ctrl-C cancels.

  :begin               start a transaction
  :commit, :rollback   end it
  :use GRAPH           work on another graph
  :param NAME => EXPR  set a parameter, as in  :param born => date('1815-12-10')
  :param {NAME: EXPR}  set several
  :param               list them; ':param clear' drops them
  :exit                leave, as Ctrl-D does
`

var commandNames = []string{":begin", ":commit", ":exit", ":help", ":param", ":rollback", ":use"}

var (
	errExit          = errors.New("exit")
	errInTransaction = errors.New("a transaction is open; end it with :commit or :rollback")
	errNoTransaction = errors.New("no transaction is open; start one with :begin")
)

func (r *Runner) inTransaction() bool { return r.txnID != "" || r.aborted }

func (r *Runner) command(ctx context.Context, line string) error {
	word := strings.Fields(line)[0]
	argument := strings.TrimSpace(line[len(word):])
	switch name := strings.ToLower(word); {
	case name == ":use":
		return r.use(ctx, strings.Trim(argument, "`"))
	case name == ":param" || name == ":params":
		return r.param(ctx, argument)
	case argument != "" && slices.Contains(commandNames, name):
		return fmt.Errorf("%s takes nothing after it on its line", name)
	case name == ":begin":
		return r.begin(ctx)
	case name == ":commit" || name == ":rollback":
		return r.end(ctx, name == ":commit")
	case name == ":exit" || name == ":quit":
		return errExit
	case name == ":help":
		_, err := fmt.Fprint(r.Results, help)
		return err
	default:
		return fmt.Errorf("there is no command %s; there are %s", word, strings.Join(commandNames, ", "))
	}
}

func (r *Runner) begin(ctx context.Context) error {
	if r.inTransaction() {
		return errInTransaction
	}
	result, err := r.call(ctx, r.Graph, "CypherBegin", params{"read_only": r.ReadOnly})
	r.txnID = textOf(result)
	r.aborted = err != nil
	return err
}

func (r *Runner) end(ctx context.Context, commit bool) error {
	switch {
	case !r.inTransaction():
		return errNoTransaction
	case !commit:
		r.rollBack()
		return nil
	case r.aborted:
		r.aborted = false
		return errors.New("the transaction had failed, so it is rolled back")
	}
	_, err := r.call(ctx, r.Graph, "CypherCommit", params{"txn_id": r.txnID})
	r.txnID = ""
	return err
}

func (r *Runner) use(ctx context.Context, graph string) error {
	if r.inTransaction() {
		return errInTransaction
	}
	if graph == "" {
		return errors.New(":use takes the name of a graph")
	}
	if _, err := r.call(ctx, graph, "NodeCount", nil); err != nil {
		return err
	}
	r.Graph = graph
	return nil
}

var assignment = regexp.MustCompile("^([\\pL\\pN_]+|`[^`]+`)\\s*(?:=>|:)(.+)$")

func (r *Runner) param(ctx context.Context, argument string) error {
	switch parts := assignment.FindStringSubmatch(argument); {
	case argument == "":
		for _, name := range slices.Sorted(maps.Keys(r.Parameters)) {
			fmt.Fprintf(r.Results, "%s => %s\n", printable(quoteName(name)), printable(literal(r.Parameters[name])))
		}
		return nil
	case argument == "clear":
		clear(r.Parameters)
		return nil
	case parts != nil:
		argument = "{`" + strings.Trim(parts[1], "`") + "`: " + parts[2] + "}"
	case argument[0] != '{':
		return errors.New("write :param NAME => EXPRESSION, or :param {NAME: EXPRESSION}")
	}
	rows, err := r.ask(ctx, r.Graph, "RETURN "+argument)
	if err != nil {
		return err
	}
	for _, row := range mp.Elements(rows) {
		for name, value := range mp.Pairs(partsOf(row)[0]) {
			r.Parameters[textOf(name)] = value
		}
	}
	return nil
}
