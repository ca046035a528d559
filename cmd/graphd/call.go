package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
)

func init() {
	commands = append(commands, command{name: "call", help: "Call any method, with JSON in and out.", group: "Client", new: func() any { return &callCommand{} }})
}

type callCommand struct {
	Method     string        `arg:"" help:"A method of the protocol, such as AddNode. 'graphd call Health' lists them."`
	Params     string        `arg:"" optional:"" name:"json" help:"Its parameters as a JSON object, or - to read them from standard input."`
	Pretty     bool          `help:"Indent the result."`
	Stale      bool          `help:"Let a cluster follower answer a read from its own copy."`
	Timeout    time.Duration `placeholder:"DURATION" help:"Give up after this long, as in 30s. Default: never."`
	graphFlags `embed:""`
}

func (*callCommand) Help() string {
	return `Give properties as plain JSON, under "properties". Integers are exact to 64 bits, and binary is written {"$bin": "BASE64"}. A transaction that does not commit prints its conflicts and exits with status 1.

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
	g := server.Graph(c.Graph)
	if c.Stale {
		g = g.Stale()
	}
	var result client.Value
	if err := g.Call(ctx, c.Method, params, &result); errors.Is(err, client.ErrUnknownMethod) {
		return fmt.Errorf("%w; %s", err, suggestMethod(ctx, server, c.Method))
	} else if err != nil {
		return err
	}
	if err := c.print(e.stdout, result); err != nil {
		return err
	}
	if c.Method == "Transact" && result.Get("status") != "committed" {
		return errors.New("the transaction did not commit")
	}
	return nil
}

func (c *callCommand) print(out io.Writer, result client.Value) error {
	text := append(jsonpack.AppendJSON(nil, result), '\n')
	if indented := new(bytes.Buffer); c.Pretty && json.Indent(indented, text, "", "  ") == nil {
		text = indented.Bytes()
	}
	_, err := out.Write(text)
	return err
}

func suggestMethod(ctx context.Context, server *client.Client, wrong string) string {
	health, _ := server.Health(ctx) // without it there is merely no suggestion
	wanted := strings.ToLower(strings.NewReplacer("_", "", "-", "").Replace(wrong))
	similar := slices.DeleteFunc(health.Methods, func(name string) bool { return !strings.Contains(strings.ToLower(name), wanted) })
	if len(similar) == 0 || len(similar) > 5 {
		return "'graphd call Health' lists the methods"
	}
	return "did you mean " + strings.Join(similar, " or ") + "?"
}
