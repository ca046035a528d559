package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/jsonpack"
)

func init() {
	commands = append(commands, command{name: "policy", help: "Show or change how each namespace commits.", group: "Client", new: func() any { return &policyCommand{} }})
}

type policyCommand struct {
	List  policyList  `cmd:"" default:"1" help:"List the policies in force. This is the default."`
	Set   policySet   `cmd:"" help:"Change a namespace's window or durability."`
	Reset policyReset `cmd:"" help:"Return a namespace to the default."`

	JSON         bool `name:"json" help:"Print the policies as JSON."`
	connectFlags `embed:""`
}

func (*policyCommand) Help() string {
	return `A graph's namespace is its name up to the first colon, or _root if it has none. A change is durable and takes effect at once.

Examples:

  graphd policy
  graphd policy set telemetry --durability async
  graphd policy set bulk --window 20ms
  graphd policy reset bulk`
}

type policyList struct{}

func (*policyList) Run(e *env, c *policyCommand) error { return c.call(e, "GetPolicies", nil) }

type policySet struct {
	Namespace  string         `arg:"" help:"What graph names start with, before the colon; or _root."`
	Window     *time.Duration `placeholder:"DURATION" help:"How long each graph collects writes before applying them, up to 10s; 0 adapts to the load."`
	Durability *string        `enum:"quorum,async" placeholder:"quorum|async" help:"quorum answers a write when it is durable; async when it is applied, up to 100 ms sooner."`
}

func (s *policySet) Run(e *env, c *policyCommand) error {
	params := map[string]any{"namespace": s.Namespace, "durability": s.Durability}
	switch {
	case s.Window == nil && s.Durability == nil:
		return usageError{errors.New("give --window, --durability or both")}
	case s.Window == nil:
	case *s.Window < 0 || *s.Window > 10*time.Second:
		return usageError{fmt.Errorf("--window must be from 0 to 10s, not %v", *s.Window)}
	default:
		params["window_ms"] = float64(*s.Window) / float64(time.Millisecond)
	}
	return c.call(e, "SetPolicy", params)
}

type policyReset struct {
	Namespace string `arg:"" help:"What graph names start with, before the colon; or _root."`
}

func (r *policyReset) Run(e *env, c *policyCommand) error {
	return c.call(e, "ResetPolicy", map[string]any{"namespace": r.Namespace})
}

// call prints the policies that each of the three methods returns.
func (c *policyCommand) call(e *env, method string, params map[string]any) error {
	server, err := c.connect(e.ctx)
	if err != nil {
		return err
	}
	defer server.Close()
	var result client.Value
	if err := server.Call(e.ctx, method, params, &result); err != nil {
		return err
	}
	if c.JSON {
		_, err = fmt.Fprintf(e.stdout, "%s\n", jsonpack.AppendJSON(nil, result))
		return err
	}
	var policies map[string]struct {
		Millis     float64 `json:"window_ms"`
		Durability string  `json:"durability"`
	}
	if err := result.Decode(&policies); err != nil {
		return err
	}
	w := tabwriter.NewWriter(e.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "NAMESPACE\tWINDOW\tDURABILITY")
	for _, namespace := range slices.Sorted(maps.Keys(policies)) {
		policy, window := policies[namespace], "adaptive"
		if policy.Millis > 0 {
			window = fmt.Sprint(policy.Millis, "ms")
		}
		fmt.Fprintf(w, "%s\t%s\t%s\n", printable(namespace), window, policy.Durability)
	}
	fmt.Fprintln(w, "(default)\tadaptive\tquorum")
	return w.Flush()
}
