package importer

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/graphd/graphd/internal/transfer/importer/parse"
)

// rejects is the file of bad rows, each as written, under a comment that says
// where it was and what is wrong. It is made only when there is one.
type rejects struct {
	path        string
	count, late int64 // late: those that only the server could refuse
	inputs      []*file
	resumed     bool
	file        *os.File
	out         *bufio.Writer
	last        *file // whose header was written last
}

// start writes the rows that the survey found. If the import is being resumed
// and the file exists, it has them already, and perhaps late ones too.
func (r *rejects) start(ctx context.Context, files []*file, resumed bool) error {
	existing, err := os.Stat(r.path)
	r.inputs, r.resumed = files, resumed && err == nil && r.mentions(existing, files)
	for _, f := range files {
		r.count += f.bad.count
		if f.bad.count == 0 || r.resumed {
			continue
		}
		err := f.read(ctx, func(record *parse.Record) error {
			if record.Err == nil {
				return nil
			}
			return r.write(f, record.Line, record.Raw, record.Err.Error())
		})
		if err != nil {
			return errors.Join(err, r.close())
		}
	}
	return r.flush()
}

// stamp is the file's first line, by which a resumed import knows it as its own.
func stamp(files []*file) string {
	least := files[0].fingerprint
	for _, f := range files {
		least = min(least, f.fingerprint)
	}
	return "# Rejected by graphd import " + least + "\n"
}

func (r *rejects) mentions(existing os.FileInfo, files []*file) bool {
	if !existing.Mode().IsRegular() {
		return false
	}
	f, err := os.Open(r.path)
	if err != nil {
		return false
	}
	defer f.Close()
	first, _ := bufio.NewReader(f).ReadSlice('\n')
	return string(first) == stamp(files)
}

func (r *rejects) open() (err error) {
	if existing, err := os.Stat(r.path); err == nil {
		for _, f := range r.inputs {
			if input, err := os.Stat(f.source.Name); err == nil && os.SameFile(input, existing) {
				return fmt.Errorf("%s is being imported, so name another file with --rejects", r.path)
			}
		}
	}
	mode := os.O_TRUNC
	if r.resumed {
		mode = os.O_APPEND
	}
	r.file, err = os.OpenFile(r.path, os.O_CREATE|os.O_WRONLY|mode, 0o600)
	if err != nil {
		return fmt.Errorf("--rejects: %w", err)
	}
	r.out = bufio.NewWriter(r.file)
	if !r.resumed {
		_, err = r.out.WriteString(stamp(r.inputs))
	}
	return err
}

func (r *rejects) addLate(f *file, line int, raw []byte, cause string) error {
	r.count++
	r.late++
	return r.write(f, line, raw, cause)
}

func (r *rejects) write(f *file, line int, raw []byte, cause string) error {
	if r.file == nil {
		if err := r.open(); err != nil {
			return err
		}
	}
	if r.last != f && f.layout.Header != "" {
		fmt.Fprintln(r.out, f.layout.Header) // an error stays in the writer
	}
	r.last = f
	comment := strings.Map(func(c rune) rune {
		if c == '\n' || c == '\r' || c == rune(f.layout.Separator) {
			return ' '
		}
		return c
	}, fmt.Sprintf("%s:%d: %s", f.source.Name, line, cause))
	_, err := fmt.Fprintf(r.out, "# %s\n%s\n", comment, raw)
	return err
}

func (r *rejects) flush() error {
	if r.file == nil {
		return nil
	}
	return r.out.Flush()
}

func (r *rejects) close() error {
	if r.file == nil {
		return nil
	}
	return errors.Join(r.flush(), r.file.Close())
}
