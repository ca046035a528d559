package shell

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/peterh/liner"
)

// loadHistory returns the file's last entries, and cuts a file that has grown to twice that many.
func loadHistory(file string) ([]string, error) {
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	entries := strings.FieldsFunc(string(bytes.ToValidUTF8(text, nil)), func(c rune) bool { return c == '\n' })
	recent := entries[max(0, len(entries)-liner.HistoryLimit):]
	if len(entries) > 2*liner.HistoryLimit {
		err = os.WriteFile(file, []byte(strings.Join(recent, "\n")+"\n"), 0o600)
	}
	return recent, err
}

// appendHistory adds an entry at once, so that several shells can share the file. Statements may hold private data.
func appendHistory(file, entry string) error {
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(entry + "\n")
	return errors.Join(err, f.Close())
}
