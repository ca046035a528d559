// Package text turns a file, however it was compressed and encoded, into UTF-8
// that can be read many times.
//
// Bytes that are not valid in the file's encoding come out as invalid UTF-8,
// never as U+FFFD, so that a parser can refuse the row that holds them.
package text

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/transform"
)

const chunk = 256 << 10

// A Source is one input. Call Probe before Read.
type Source struct {
	Name string
	Size int64 // as stored
	// Consumed counts the stored bytes read, over all passes.
	Consumed atomic.Int64

	// Probe sets the rest.
	Compression string
	Encoding    string
	Guessed     bool // nothing but its bytes suggested the encoding

	data    io.ReaderAt
	file    *os.File
	opened  os.FileInfo
	mark    int // bytes of byte-order mark
	decoder func() transform.Transformer
}

// Open opens a file. One that cannot be read twice, such as a pipe, is spooled.
func Open(path string) (*Source, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if info, err := f.Stat(); err == nil && info.IsDir() {
		return nil, errors.Join(fmt.Errorf("%s is a directory: name the files in it", path), f.Close())
	} else if err == nil && !info.Mode().IsRegular() {
		defer f.Close()
		return Spool(path, f)
	}
	return fromFile(path, f)
}

// Spool copies r to a temporary file that has no name, and so outlives no process.
func Spool(name string, r io.Reader) (*Source, error) {
	f, err := os.CreateTemp("", "graphd-import-")
	if err != nil {
		return nil, fmt.Errorf("spooling %s (TMPDIR says where): %w", name, err)
	}
	err = os.Remove(f.Name())
	if err == nil {
		_, err = io.Copy(f, r)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("spooling %s (TMPDIR says where): %w", name, err), f.Close())
	}
	return fromFile(name, f)
}

func fromFile(name string, f *os.File) (*Source, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return &Source{Name: name, Size: info.Size(), data: f, file: f, opened: info}, nil
}

// FromBytes returns a Source in memory.
func FromBytes(name string, data []byte) *Source {
	return &Source{Name: name, Size: int64(len(data)), data: bytes.NewReader(data)}
}

// Close releases the file.
func (s *Source) Close() error {
	if s.file == nil {
		return nil
	}
	return s.file.Close()
}

// A pass reads the stored bytes once. Resuming counts on every pass seeing the
// same bytes, so it fails as soon as the file is written to.
type pass struct {
	ctx    context.Context
	source *Source
	stored io.Reader
}

func (p pass) Read(b []byte) (int, error) {
	if err := p.ctx.Err(); err != nil {
		return 0, err
	}
	s := p.source
	n, err := p.stored.Read(b)
	s.Consumed.Add(int64(n))
	if s.file != nil {
		if now, err := s.file.Stat(); err != nil || now.Size() != s.Size || !now.ModTime().Equal(s.opened.ModTime()) {
			return 0, errors.New("the file changed while it was being read")
		}
	}
	return n, err
}

func (s *Source) uncompressed(ctx context.Context, use func(*bufio.Reader) error) error {
	r := bufio.NewReaderSize(pass{ctx, s, io.NewSectionReader(s.data, 0, s.Size)}, int(min(chunk, s.Size+16)))
	magic, err := r.Peek(10)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	var inner io.Reader
	switch {
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		s.Compression = "gzip"
		inner, err = gzip.NewReader(r)
		if err != nil {
			return fmt.Errorf("its gzip data is damaged: %w", err)
		}
	case bytes.HasPrefix(magic, []byte("BZh")) && bytes.HasSuffix(magic, []byte("1AY&SY")):
		s.Compression = "bzip2"
		inner = bzip2.NewReader(r)
	case bytes.HasPrefix(magic, []byte("\x28\xb5\x2f\xfd")):
		z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(128<<20))
		if err != nil {
			return err
		}
		defer z.Close()
		s.Compression, inner = "zstd", z
	default:
		return use(r)
	}
	return use(bufio.NewReaderSize(inner, chunk))
}

// Probe reads the whole source, to detect its encoding.
// encoding is the user's word on that, or "".
func (s *Source) Probe(ctx context.Context, encoding string) error {
	return s.uncompressed(ctx, func(r *bufio.Reader) error {
		var seen byteStats
		var head []byte
		if _, err := io.Copy(io.MultiWriter(&seen, headWriter{&head}), r); err != nil {
			if s.Compression != "" && ctx.Err() == nil {
				return fmt.Errorf("its %s data is damaged or cut short: %w", s.Compression, err)
			}
			return err
		}
		seen.finish()
		if err := refuseBinary(head); err != nil {
			return err
		}
		return s.chooseEncoding(head, &seen, encoding)
	})
}

// A headWriter keeps the first bytes written to it.
type headWriter struct{ head *[]byte }

func (w headWriter) Write(b []byte) (int, error) {
	*w.head = append(*w.head, b[:min(len(b), 512-len(*w.head))]...)
	return len(b), nil
}

func refuseBinary(head []byte) error {
	for _, kind := range []struct{ magic, advice string }{
		{"PK\x03\x04", "a zip archive or an Excel workbook: unpack it, or save the sheet as CSV"},
		{"\xd0\xcf\x11\xe0", "an Excel workbook: save the sheet as CSV"},
		{"PAR1\x15", "a Parquet file: save it as CSV or JSON Lines"},
		{"SQLite format 3\x00", "an SQLite database: save its tables as CSV"},
		{"\xfd7zXZ\x00", "compressed with xz: pipe it through 'xz -dc'"},
		{"graphdck", "a graphd backup: use 'graphd restore'"},
	} {
		if bytes.HasPrefix(head, []byte(kind.magic)) {
			return errors.New("it is " + kind.advice)
		}
	}
	if len(head) > 262 && string(head[257:262]) == "ustar" && head[99] == 0 {
		return errors.New("it is a tar archive: unpack it")
	}
	return nil
}

// Read calls use with the text from its start.
func (s *Source) Read(ctx context.Context, use func(io.Reader) error) error {
	return s.uncompressed(ctx, func(r *bufio.Reader) error {
		if _, err := r.Discard(s.mark); err != nil {
			return err
		}
		if s.decoder == nil {
			return use(r)
		}
		return use(transform.NewReader(r, s.decoder()))
	})
}
