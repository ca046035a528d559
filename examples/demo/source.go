package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/sync/errgroup"
)

// A source is one package, as go list describes it.
type source struct {
	ImportPath, Dir, Doc string
	GoFiles, Imports     []string
	ImportMap            map[string]string // for vendored packages
	DepOnly              bool              // needed for its types alone

	imported map[string]*source
	types    *types.Package
	checked  chan struct{}
	facts    facts
}

// listSources returns the packages that match, and those they need, each after its imports.
func listSources(ctx context.Context, patterns []string) ([]*source, error) {
	args := []string{"list", "-deps", "-json=ImportPath,Dir,Doc,GoFiles,Imports,ImportMap,DepOnly", "--"}
	cmd := exec.CommandContext(ctx, "go", append(args, patterns...)...)
	var complaint strings.Builder
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	cmd.Stderr = &complaint
	listing, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w\n%s", err, &complaint)
	}
	var sources []*source
	byPath := map[string]*source{}
	for decoder := json.NewDecoder(bytes.NewReader(listing)); decoder.More(); {
		s := &source{imported: byPath, checked: make(chan struct{})}
		if err := decoder.Decode(s); err != nil {
			return nil, fmt.Errorf("go list: %w", err)
		}
		sources = append(sources, s)
		byPath[s.ImportPath] = s
	}
	if len(sources) == 0 {
		return nil, fmt.Errorf("no package matches %q", patterns)
	}
	return sources, nil
}

func readLibrary(ctx context.Context, patterns []string) (*library, error) {
	sources, err := listSources(ctx, patterns)
	if err != nil {
		return nil, err
	}
	// Packages start in order, so one that waits for an import waits for one that is running.
	readers, ctx := errgroup.WithContext(ctx)
	readers.SetLimit(8 * runtime.GOMAXPROCS(0))
	positions := token.NewFileSet()
	for _, s := range sources {
		readers.Go(func() error {
			defer close(s.checked)
			if ctx.Err() != nil {
				return ctx.Err()
			}
			return s.read(positions)
		})
	}
	if err := readers.Wait(); err != nil {
		return nil, err
	}
	return newLibrary(sources)
}

func (s *source) read(positions *token.FileSet) (err error) {
	files := make([]*ast.File, len(s.GoFiles))
	for i, name := range s.GoFiles {
		files[i], err = parser.ParseFile(positions, filepath.Join(s.Dir, name), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
	}
	info := &types.Info{Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{}}
	// A toolchain newer than this program may hold code that it cannot check; the rest is still worth having.
	checker := types.Config{Importer: s, IgnoreFuncBodies: s.DepOnly, Error: func(error) {}}
	s.types, _ = checker.Check(s.ImportPath, positions, files, info)
	if !s.DepOnly {
		s.describe(positions, files, info)
	}
	return nil
}

// Import waits for an imported package's types.
func (s *source) Import(path string) (*types.Package, error) {
	if path == "unsafe" {
		return types.Unsafe, nil
	}
	if other := s.imported[cmp.Or(s.ImportMap[path], path)]; other != nil {
		<-other.checked
		if other.types != nil {
			return other.types, nil
		}
	}
	return nil, fmt.Errorf("%s could not be read", path)
}
