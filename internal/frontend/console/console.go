// Package console holds the web console: a page and its JavaScript modules,
// served as they are, with no build step.
//
// The page is an ordinary client of the HTTP API. It builds all its elements
// with dom.js, so stored text is never parsed as markup.
package console

import (
	"embed"
	"io/fs"
)

//go:embed static
var embedded embed.FS

// Files returns index.html and what it loads.
func Files() fs.FS {
	files, _ := fs.Sub(embedded, "static") // the name is valid
	return files
}
