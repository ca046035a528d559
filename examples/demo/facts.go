package main

import (
	"go/ast"
	"go/token"
	"go/types"
	"strings"

	"github.com/graphd/graphd/client"
)

// The graph:
//
//	Package -IMPORTS-> Package
//	Package -CONTAINS-> File -DECLARES-> Func, Method, Type, Var or Const
//	a declaration -REFERENCES-> a declaration
type facts struct {
	nodes []node
	edges []edge
}

type node struct {
	ID      string `json:"-"`
	Type    string `json:"type"`
	Name    string `json:"name"`
	Package string `json:"package,omitempty"`
	Lines   int    `json:"lines,omitempty"`
	Doc     string `json:"doc,omitempty"`
}

type edge struct{ source, kind, target string }

// describe gathers one package's facts.
func (s *source) describe(positions *token.FileSet, files []*ast.File, info *types.Info) {
	f, path := &s.facts, s.ImportPath
	lines := func(n ast.Node) int { return positions.Position(n.End()).Line - positions.Position(n.Pos()).Line + 1 }
	f.nodes = append(f.nodes, node{ID: path, Type: "Package", Name: path, Doc: s.Doc})
	for _, imported := range s.Imports {
		f.edges = append(f.edges, edge{path, "IMPORTS", imported})
	}
	for i, file := range files {
		fileID := path + "/" + s.GoFiles[i]
		f.nodes = append(f.nodes, node{ID: fileID, Type: "File", Name: s.GoFiles[i], Package: path, Lines: positions.File(file.Pos()).LineCount()})
		f.edges = append(f.edges, edge{path, "CONTAINS", fileID})
		declarations(file, func(name *ast.Ident, body ast.Node) {
			id, kind := identify(info.Defs[name])
			if id == "" {
				return
			}
			f.nodes = append(f.nodes, node{ID: id, Type: kind, Name: strings.TrimPrefix(id, path+"."), Package: path, Lines: lines(body)})
			f.edges = append(f.edges, edge{fileID, "DECLARES", id})
			for _, target := range references(body, id, info) {
				f.edges = append(f.edges, edge{id, "REFERENCES", target})
			}
		})
	}
}

// declarations visits each top-level name and the syntax that defines it.
func declarations(file *ast.File, visit func(*ast.Ident, ast.Node)) {
	ast.Inspect(file, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.File, *ast.GenDecl:
			return true
		case *ast.FuncDecl:
			visit(n.Name, n)
		case *ast.TypeSpec:
			visit(n.Name, n)
		case *ast.ValueSpec:
			for _, name := range n.Names {
				visit(name, n)
			}
		}
		return false
	})
}

// references lists the other declarations that body uses, each once.
func references(body ast.Node, self string, info *types.Info) (ids []string) {
	seen := map[string]bool{"": true, self: true}
	for n := range ast.Preorder(body) {
		if name, ok := n.(*ast.Ident); ok {
			if id, _ := identify(info.Uses[name]); !seen[id] {
				seen[id] = true
				ids = append(ids, id)
			}
		}
	}
	return ids
}

// identify names a method or a top-level declaration, as in net/http.Server.Serve.
// For anything else, such as a local variable or an init function, it returns "".
func identify(object types.Object) (id, kind string) {
	if object == nil || object.Pkg() == nil || object.Name() == "_" {
		return "", ""
	}
	name := object.Name()
	switch object := object.(type) {
	case *types.Func:
		kind = "Func"
		if object.Signature().Recv() != nil {
			return object.Pkg().Path() + "." + receiverName(object) + "." + name, "Method"
		}
	case *types.TypeName:
		kind = "Type"
	case *types.Const:
		kind = "Const"
	default:
		kind = "Var"
	}
	if object.Parent() != object.Pkg().Scope() || name == "init" {
		return "", ""
	}
	return object.Pkg().Path() + "." + name, kind
}

func receiverName(method *types.Func) string {
	receiver := types.Unalias(method.Signature().Recv().Type())
	if pointer, ok := receiver.(*types.Pointer); ok {
		receiver = types.Unalias(pointer.Elem())
	}
	if named, ok := receiver.(*types.Named); ok {
		return named.Obj().Name()
	}
	return "interface"
}

// A library is the facts of all packages, encoded as they will be stored.
type library struct {
	nodes []client.Node
	edges []client.Edge
	count map[string]int // by type
}

// newLibrary leaves out edges to what was not read, and to the methods of interfaces.
func newLibrary(sources []*source) (lib *library, err error) {
	lib = &library{count: map[string]int{}}
	known := map[string]bool{}
	for _, s := range sources {
		for _, n := range s.facts.nodes {
			properties, err := client.Encode(n)
			if err != nil {
				return nil, err
			}
			known[n.ID] = true
			lib.nodes = append(lib.nodes, client.Node{ID: n.ID, Properties: properties})
			lib.count[n.Type]++
		}
	}
	properties := map[string]client.Value{}
	for _, s := range sources {
		for _, e := range s.facts.edges {
			if properties[e.kind] == nil {
				properties[e.kind], err = client.Encode(map[string]any{"type": e.kind})
				if err != nil {
					return nil, err
				}
			}
			if known[e.target] {
				lib.edges = append(lib.edges, client.Edge{Source: e.source, Target: e.target, Properties: properties[e.kind]})
				lib.count[e.kind]++
			}
		}
	}
	return lib, nil
}
