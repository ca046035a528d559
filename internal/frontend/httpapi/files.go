package httpapi

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"strconv"
	"strings"
)

//go:embed openapi.yaml
var openAPI []byte

const consolePrefix = "/console/"

// policy lets the console load only its own files and call only its own
// server, and makes the browser refuse to parse any string as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// contentTypes does not depend on the machine's tables, as package mime does.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
	".yaml": "application/yaml",
}

type file struct {
	data              []byte
	contentType, etag string
}

func newFile(name string, data []byte) file {
	hash := sha256.Sum256(data)
	return file{data, contentTypes[path.Ext(name)], fmt.Sprintf(`"%x"`, hash[:12])}
}

// loadFiles returns what is served without a secret, by path.
func loadFiles(console fs.FS) map[string]file {
	files := map[string]file{"/openapi.yaml": newFile("openapi.yaml", openAPI)}
	names, _ := fs.Glob(console, "*") // the pattern is valid
	for _, name := range names {
		data, err := fs.ReadFile(console, name)
		switch {
		case err != nil:
			panic(err) // the files are embedded
		case name == "index.html":
			files["/"] = newFile(name, data)
		default:
			files[consolePrefix+name] = newFile(name, data)
		}
	}
	return files
}

func (x *exchange) file() error {
	f, ok := x.files[x.request.URL.Path]
	if !ok {
		return noRoute(x.request.URL.Path)
	}
	header := x.w.Header()
	header.Set("Content-Security-Policy", policy)
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-cache")
	header.Set("ETag", f.etag)
	x.renewDeadline()
	if strings.Contains(x.request.Header.Get("If-None-Match"), f.etag) {
		x.w.WriteHeader(http.StatusNotModified)
		return nil
	}
	header.Set("Content-Type", f.contentType)
	header.Set("Content-Length", strconv.Itoa(len(f.data)))
	// Not through the backlog, where a client without the secret could displace others.
	_, _ = x.w.Write(f.data) // there is nobody to tell
	return nil
}
