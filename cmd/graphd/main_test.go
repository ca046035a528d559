package main

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/sys/buildinfo"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestAskingForHelpOrTheVersion(t *testing.T) {
	const addNodeHelp = `Usage: graphd call [-g GRAPH] AddNode '{"node_id": ..., "properties": ...}'

Adds a node, or replaces its properties.

Parameters:
  node_id     required
  properties  required
`
	for line, want := range map[string]string{
		"help":                     "Usage: graphd <command>",
		"help import":              "Usage: graphd import",
		"help policy set":          "Usage: graphd policy set",
		"help call":                "Usage: graphd call <method>",
		"help methods":             "Methods:\n  Ping ",
		"help AddNode":             addNodeHelp,
		"help call AddNode":        addNodeHelp,
		"call AddNode --help":      addNodeHelp,
		"call -h -g kb AddNode {}": addNodeHelp,
		"help Ping":                "Usage: graphd call [-g GRAPH] Ping '{}'\n\nAnswers \"pong\".\n\nIt has no parameters.",
		"help add_node":            `Usage: {"op": "add_node", "id": ...}, in the "operations"`,
		"--version":                "graphd " + buildinfo.Version,
	} {
		if out, err := exec.Command(testserver.Binary(t), strings.Fields(line)...).Output(); err != nil || !strings.HasPrefix(string(out), want) {
			t.Errorf("%s printed %.300q and gave %v; want %q", line, out, err, want)
		}
	}
}

func TestMistakesInTheCommandLine(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	for line, want := range map[string]string{
		"stauts":                                `did you mean "status"? (see 'graphd --help')`,
		"help Traverce":                         "did you mean Traverse?",
		"help improt":                           "did you mean import?",
		"help shortest":                         "did you mean GetShortestPath?",
		"help zzz":                              "'graphd help methods' lists",
		"call pagerank --help":                  "did you mean PageRank?",
		"policy set t --windw 1ms":              `did you mean "--window"? (see 'graphd policy set --help')`,
		"--persit-dir DIR":                      `did you mean "--persist-dir"? (see 'graphd serve --help')`,
		"--persist-dir DIR --tcp-addr 9100":     `--tcp-addr: "9100" is not HOST:PORT`,
		"--persist-dir DIR --http-addr :99999":  `--http-addr: ":99999" is not HOST:PORT`,
		"--persist-dir DIR --metrics-addr a":    `--metrics-addr: "a" is not HOST:PORT`,
		"--persist-dir DIR --raft-addr 9200":    `--raft-addr: "9200" is not HOST:PORT`,
		"--persist-dir DIR --decay-interval 1d": `"1d" is neither a number of seconds nor a duration`,
		"import -n https://example.org/a.csv":   "is a URL: download it, or pipe it in",
	} {
		err := run(&env{t.Context(), nil, io.Discard, io.Discard}, strings.Fields(strings.ReplaceAll(line, "DIR", dir)))
		if _, isUsage := errors.AsType[usageError](err); !isUsage || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v; want a usage error with %q", line, err, want)
		}
	}
	if _, err := os.Stat(dir); err == nil {
		t.Error("a refused command line made the persist directory")
	}
}
