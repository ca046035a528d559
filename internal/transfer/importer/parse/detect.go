package parse

import (
	"bytes"
	"errors"
	"io"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/graphd/graphd/internal/transfer/importer/text"
)

const headBytes = 1 << 20

var (
	startsJSON     = regexp.MustCompile(`^(\{\s*("|\}|$)|\[\s*(\{|\]|\[|$))`)
	startsXML      = regexp.MustCompile(`^<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf|html|RDF)[\s>])`)
	startsNTriples = regexp.MustCompile(`^((<[^<>\s]*>|_:[^\s<,;]+)[ \t]*<[^>]*>.*\.\s*(#.*)?$|<\w[\w+.-]*:[^>]*>[ \t]*<|(?i:@prefix|@base|prefix\s+\S*:\s*<))`)
	unsupported    = []struct {
		starts *regexp.Regexp
		advice string
	}{
		{regexp.MustCompile("^```"), "it starts with a Markdown code fence: remove the lines of backticks"},
		{regexp.MustCompile(`^(Creator "|graph\s*\[)`), "it is GML: save it as GraphML"},
		{regexp.MustCompile(`^(?i)\*(vertices|network)\b`), "it is a Pajek file: save it as GraphML"},
		{regexp.MustCompile(`^(strict\s+)?(di)?graph(\s+\S+)?\s*\{`), "it is a Graphviz file: save it as GraphML"},
		{regexp.MustCompile(`^version https://git-lfs`), "it is a Git LFS pointer, not the data: run 'git lfs pull'"},
	}
)

// Detect returns the Parser for a UTF-8 text. Content counts for more than the name.
func Detect(name string, r io.Reader, o *Options) (Parser, error) {
	head, err := io.ReadAll(io.LimitReader(r, headBytes))
	if err != nil {
		return nil, err
	}
	if cut := bytes.LastIndexAny(head, "\r\n"); len(head) == headBytes && cut > headBytes/2 {
		head = head[:cut] // half a row would mislead
	}
	format := o.Format
	if format == "" || format == "auto" {
		format, err = guessFormat(name, head)
		if err != nil {
			return nil, err
		}
	} else if (format == "nodes" || format == "edges") && startsJSON.Match(bytes.TrimSpace(head)) {
		format = "json"
	}
	switch format {
	case "json", "jsonl", "node-link":
		return newJSON(head, o), nil
	case "graphml":
		return &graphML{options: o}, nil
	case "ntriples":
		return &nTriples{options: o}, nil
	}
	t, err := sniffTable(head, o)
	if err != nil {
		return nil, err
	}
	return t, nil
}

func isRemark(line []byte) bool {
	return bytes.HasPrefix(line, []byte("#")) || bytes.HasPrefix(line, []byte("// "))
}

// content returns a text from its first line that is neither blank nor a comment.
func content(head []byte) []byte {
	for head = bytes.TrimSpace(head); isRemark(head); {
		_, size := text.LineEnd(head, true)
		head = bytes.TrimSpace(head[size:])
	}
	return head
}

func guessFormat(name string, head []byte) (string, error) {
	name = strings.ToLower(name)
	for _, suffix := range []string{".gz", ".gzip", ".bz2", ".zst"} {
		name = strings.TrimSuffix(name, suffix)
	}
	extension := filepath.Ext(name)
	start := content(head)
	length, _ := text.LineEnd(start, true)
	for _, kind := range unsupported {
		if kind.starts.Match(start[:min(len(start), 256)]) {
			return "", errors.New(kind.advice)
		}
	}
	switch {
	case startsJSON.Match(start[:min(len(start), 4096)]):
		return "json", nil
	case startsXML.Match(start[:min(len(start), 256)]):
		return "graphml", nil
	case extension == ".nt" || extension == ".ntriples" || startsNTriples.Match(start[:min(length, 16<<10)]):
		return "ntriples", nil
	case len(bytes.TrimSpace(head)) == 0:
		return "", errors.New("it is empty")
	case (extension == ".json" || extension == ".jsonl" || extension == ".ndjson") && !bytes.ContainsAny(start[:length], ",\t;"),
		len(start) > 0 && start[0] == '{' && extension != ".csv" && extension != ".tsv" && bytes.Contains(start[:length], []byte(":")):
		return "json", nil // with a bad start, which is better reported as JSON's
	}
	return "csv", nil
}
