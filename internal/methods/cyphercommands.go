package methods

import (
	"github.com/graphd/graphd/internal/codec/schema"
	"github.com/graphd/graphd/internal/cypher"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire"
)

var errMixedTxn = status.Errorf("Neo.ClientError.Transaction.ForbiddenDueToTransactionType", "a transaction can write data, or change the schema, or make or drop one database, but not two of these")

// runCommand answers as the command would now. It takes effect at the commit.
func (c *Call) runCommand(t *cypherTxn, s *cypher.Statement, parameters, requestID []byte, alone bool) error {
	command, err := s.BindCommand(parameters)
	switch {
	case err != nil:
		return err
	case t.Wrote() || len(t.commands) > 0 && (command.Noun == syntax.DatabaseNoun || t.commands[0].Noun == syntax.DatabaseNoun):
		return errMixedTxn
	case len(t.commands) >= 2*schema.MaxRules:
		return status.Errorf(status.Limit, "a transaction may have at most %d commands", 2*schema.MaxRules)
	}
	t.commands = append(t.commands, command)
	var changed bool
	var version uint64
	switch {
	case alone:
		changed, version, err = c.commitCommands(t, requestID)
	case command.Noun == syntax.DatabaseNoun:
		changed, err = c.checkDatabaseCommand(command)
	default:
		err = c.pipeline.Read(t.graph, func(g *state.Graph) (err error) {
			_, changed, _, err = applyCommands(t.commands, g.Schema())
			return err
		})
	}
	if err == nil {
		c.putCommandResult(command, changed, version)
	}
	return err
}

func applyCommands(commands []cypher.Command, rules []schema.Rule) (after []schema.Rule, lastChanged, anyChanged bool, err error) {
	for _, command := range commands {
		rules, lastChanged, err = command.Apply(rules)
		if err != nil {
			return nil, false, false, err
		}
		anyChanged = anyChanged || lastChanged
	}
	return rules, lastChanged, anyChanged, nil
}

// commitCommands reports whether the last command changed anything.
func (c *Call) commitCommands(t *cypherTxn, requestID []byte) (changed bool, version uint64, err error) {
	if t.commands[0].Noun == syntax.DatabaseNoun {
		changed, err = c.commitDatabaseCommand(t.commands[0])
		return changed, c.db.State.Version(), err
	}
	nodes, _, _ := t.graph.State().Counts()
	full := c.mayGrow()
	if full == nil {
		full = c.pipeline.Reserve(2 * nodes * bytesPerIndexed)
	}
	w := &Write{Strict: true, Func: func(g *txn.Graph) txn.Outcome {
		rules, lastChanged, anyChanged, err := applyCommands(t.commands, g.Schema())
		if err == nil && len(rules) > len(g.Schema()) {
			err = full
		}
		if err != nil || !anyChanged {
			return txn.Outcome{Version: g.Version(), Err: err}
		}
		changed = lastChanged
		return g.SetSchema(rules, requestID)
	}}
	if err := c.pipeline.ApplyNow(t.graph, w); err != nil {
		return false, 0, err
	}
	for _, command := range t.commands {
		if !command.Drop && !command.Edges {
			t.graph.State().BuildIndex(command.Keys[0])
		}
	}
	return changed, w.Outcome.Version, nil
}

// checkDatabaseCommand reports whether there is anything to do.
func (c *Call) checkDatabaseCommand(command cypher.Command) (needed bool, err error) {
	exists := c.db.State.Graph([]byte(command.Name)) != nil
	// A new graph must not take these names from the default one.
	exists = exists || !command.Drop && (command.Name == "neo4j" || command.Name == "system")
	c.sawCatalog()
	switch {
	case exists == command.Drop || command.Tolerant:
		return exists == command.Drop, nil
	case exists:
		return false, status.Errorf("Neo.ClientError.Database.ExistingDatabaseFound", "the database '%s' already exists", command.Name)
	}
	return false, status.Errorf("Neo.ClientError.Database.DatabaseNotFound", "the database '%s' does not exist", command.Name)
}

func (c *Call) commitDatabaseCommand(command cypher.Command) (changed bool, err error) {
	changed, err = c.checkDatabaseCommand(command)
	switch {
	case !changed:
	case command.Drop:
		err = c.removeGraph([]byte(command.Name))
	default:
		err = c.addGraph(command.Name, defaultGraphType)
	}
	if code := wire.CodeOf(err); err != nil && command.Tolerant && (code == wire.NotFound || code == wire.AlreadyExists) {
		return false, nil // another client came first
	}
	return changed, err
}

func (c *Call) putCommandResult(command cypher.Command, changed bool, version uint64) {
	fields := c.putNoRows("s", version)
	stats := fields.key("stats").openMap()
	names := map[syntax.Noun][2]string{
		syntax.IndexNoun:      {"indexes_added", "indexes_removed"},
		syntax.ConstraintNoun: {"constraints_added", "constraints_removed"},
		syntax.DatabaseNoun:   {"system_updates", "system_updates"},
	}[command.Noun]
	if changed && command.Drop {
		stats.key(names[1]).putInt(1)
	} else if changed {
		stats.key(names[0]).putInt(1)
	}
}
