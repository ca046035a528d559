package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
)

func init() {
	commands = append(commands, command{name: "call", help: "Call any method, with JSON in and out.", group: "Client", new: func() any { return &callCommand{} }})
}

type callCommand struct {
	Method     string        `arg:"" help:"A method of the protocol, such as AddNode. 'graphd help methods' lists them."`
	Params     string        `arg:"" optional:"" name:"json" help:"Its parameters as a JSON object, or - to read them from standard input."`
	Pretty     bool          `help:"Indent the result."`
	Stale      bool          `help:"Let a cluster follower answer a read from its own copy."`
	Timeout    time.Duration `placeholder:"DURATION" help:"Give up after this long, as in 30s. Default: never."`
	graphFlags `embed:""`
}

func (*callCommand) Help() string {
	return `Give properties as plain JSON, under "properties". Integers are exact to 64 bits, and binary is written {"$bin": "BASE64"}. A transaction that does not commit, or a BatchUpdate with an operation that fails, prints its result and exits with status 1. 'graphd help METHOD' shows a method's parameters.

Examples:

  graphd call CreateGraph '{"graph_name": "kb"}'
  graphd call -g kb AddNode '{"node_id": "ada", "properties": {"born": 1815}}'
  graphd call -g kb GetNodeProperties '{"node_id": "ada"}'
  graphd call -g kb Transact - < transaction.json`
}

func (c *callCommand) params(stdin io.Reader) (params client.Value, err error) {
	text := []byte(c.Params)
	switch c.Params {
	case "":
		return nil, nil
	case "-":
		text, err = io.ReadAll(stdin)
		if err != nil {
			return nil, err
		}
	}
	params, err = jsonpack.Parse(nil, text)
	if err != nil {
		return nil, usageError{fmt.Errorf("the parameters are not JSON: %w", err)}
	}
	if mp.KindOf(params) != mp.Map {
		return nil, usageError{fmt.Errorf("the parameters must be a JSON object, not %v", mp.KindOf(params))}
	}
	return params, nil
}

func (c *callCommand) Run(e *env) error {
	params, err := c.params(e.stdin)
	if err != nil {
		return err
	}
	ctx := e.ctx
	if c.Timeout != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.Timeout)
		defer cancel()
	}
	server, err := c.connect(ctx)
	if err != nil {
		return err
	}
	defer server.Close()
	g := server.Graph(string(c.Graph))
	if c.Stale {
		g = g.Stale()
	}
	var result client.Value
	if err := g.Call(ctx, c.Method, params, &result); errors.Is(err, client.ErrUnknownMethod) {
		health, _ := server.Health(ctx) // without it there is merely no suggestion
		return fmt.Errorf("%w; %s", err, suggest(c.Method, health.Methods))
	} else if err != nil {
		return err
	}
	if err := c.print(e.stdout, result); err != nil {
		return err
	}
	return failureIn(c.Method, result)
}

// failureIn returns the failure that a method reports in its result, not as an error.
func failureIn(method string, result client.Value) error {
	switch method {
	case "Transact":
		if result.Get("status") != "committed" {
			return errNotCommitted
		}
	case "Commit":
		if committed, _ := mp.AsBool(result); !committed {
			return errNotCommitted
		}
	case "BatchUpdate":
		if failed, _, _ := mp.AsArray(mp.Field(result, "errors")); failed > 0 {
			return errors.New("not every operation was applied: see 'errors' in the result")
		}
	}
	return nil
}

var errNotCommitted = errors.New("the transaction did not commit")

func (c *callCommand) print(out io.Writer, result client.Value) error {
	text := append(jsonpack.AppendJSON(nil, result), '\n')
	if indented := new(bytes.Buffer); c.Pretty && json.Indent(indented, text, "", "  ") == nil {
		text = indented.Bytes()
	}
	_, err := out.Write(text)
	return err
}
