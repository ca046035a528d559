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
	"github.com/graphd/graphd/internal/state"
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
	var policies map[string]struct {
		Millis     float64 `json:"window_ms"`
		Durability string  `json:"durability"`
	}
	if err := result.Decode(&policies); err != nil {
		return err
	}
	namespaces := slices.Sorted(maps.Keys(policies))
	warnOfIdlePolicies(e, server, namespaces)
	if c.JSON {
		_, err = fmt.Fprintf(e.stdout, "%s\n", jsonpack.AppendJSON(nil, result))
		return err
	}
	w := tabwriter.NewWriter(e.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "NAMESPACE\tWINDOW\tDURABILITY")
	for _, namespace := range namespaces {
		policy := policies[namespace]
		window := "adaptive"
		if policy.Millis > 0 {
			window = fmt.Sprint(policy.Millis, "ms")
		}
		fmt.Fprintf(w, "%s\t%s\t%s\n", printable(namespace), window, policy.Durability)
	}
	fmt.Fprintln(w, "(default)\tadaptive\tquorum")
	return w.Flush()
}

// warnOfIdlePolicies tells of each namespace that looks like a graph's name, or holds no graph.
func warnOfIdlePolicies(e *env, server *client.Client, namespaces []string) {
	var graphs []struct {
		Name string `json:"name"`
	}
	if len(namespaces) == 0 || server.Call(e.ctx, "ListGraphs", nil, &graphs) != nil {
		return // the command has done its work either way
	}
	names := map[string]bool{}
	inUse := map[string]bool{}
	for _, g := range graphs {
		names[g.Name] = true
		inUse[state.Namespace(g.Name)] = true
	}
	for _, namespace := range namespaces {
		if actual := state.Namespace(namespace); names[namespace] && actual != namespace {
			fmt.Fprintf(e.stderr, "graphd: warning: the policy %[1]q does not cover the graph %[1]q, which is in the namespace %[2]s; it covers names that start with %[3]q\n", namespace, actual, namespace+":")
		} else if !inUse[namespace] {
			fmt.Fprintf(e.stderr, "graphd: note: the policy %q covers no graph yet; it covers names that start with %q\n", namespace, namespace+":")
		}
	}
}
