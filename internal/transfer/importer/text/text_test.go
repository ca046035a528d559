package text

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func readAll(t testing.TB, s *Source, given string) (text []byte, err error) {
	if err = s.Probe(t.Context(), given); err == nil {
		err = s.Read(t.Context(), func(r io.Reader) error {
			text, err = io.ReadAll(r)
			return err
		})
	}
	return text, err
}

func encode(t *testing.T, e encoding.Encoding, text string) []byte {
	data, err := e.NewEncoder().Bytes([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func gzipped(data []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(data)
	_ = w.Close()
	return b.Bytes()
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	western := strings.Repeat("id,name\n1,Zoë “São João” – €5\n", 20_000)
	wide := western + "2,😀 \ufffd\n"
	z, _ := zstd.NewWriter(nil)
	for name, c := range map[string]struct {
		data []byte
		want string
	}{
		"UTF-8":             {[]byte(wide), wide},
		"UTF-8 with a mark": {[]byte("\ufeff" + wide), wide},
		"UTF-16LE":          {encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), wide), wide},
		"UTF-16BE":          {encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), wide), wide},
		"UTF-16, no mark":   {encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), wide), wide},
		"UTF-32":            {encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), wide), wide},
		"Windows-1252":      {encode(t, charmap.Windows1252, western), western},
		"late Windows-1252": {[]byte(strings.Repeat("a\n", 1<<19) + "\xe9"), strings.Repeat("a\n", 1<<19) + "é"},
		"gzip":              {gzipped([]byte(wide)), wide},
		"gzip, two members": {append(gzipped([]byte("a\n")), gzipped([]byte("b\n"))...), "a\nb\n"},
		"gzip of UTF-16":    {gzipped(encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), wide)), wide},
		"zstd":              {z.EncodeAll([]byte(wide), nil), wide},
		"declared in XML":   {[]byte("<?xml version='1.0' encoding='windows-1251'?>\xcc\xe8\xf0"), "<?xml version='1.0' encoding='windows-1251'?>Мир"},
		"bzip2":             {[]byte("\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x63\xa9\xcc\xee\x00\x00\x02\x41\x00\x00\x10\x24\x20\x20\x00\x30\xcd\x34\x19\x90\xae\x38\xbb\x92\x29\xc2\x84\x83\x1d\x4e\x67\x70"), "id\na\n"},
	} {
		if got, err := readAll(t, FromBytes(name, c.data), ""); err != nil || string(got) != c.want {
			t.Errorf("%s: read %.60q, %v", name, got, err)
		}
	}
}

func TestOtherCodePagesMustBeNamed(t *testing.T) {
	for name, c := range map[string]struct {
		encoding encoding.Encoding
		text     string
	}{
		"cp1251": {charmap.Windows1251, "Бама Бутиго"}, "gbk": {simplifiedchinese.GBK, "成渝特区"},
		"cp932": {japanese.ShiftJIS, "巻童表セカスゲ"}, "cp949": {korean.EUCKR, "서울 특별시"},
	} {
		want := "id,name\n1," + c.text + "\n"
		data := encode(t, c.encoding, want)
		if _, err := readAll(t, FromBytes(name, data), ""); err == nil || !strings.Contains(err.Error(), "line 2") || !strings.Contains(err.Error(), "--encoding") {
			t.Errorf("%s, not named: %v", name, err)
		}
		if got, err := readAll(t, FromBytes(name, data), name); err != nil || string(got) != want {
			t.Errorf("%s: read %q, %v", name, got, err)
		}
	}
}

func TestBadBytesStayBad(t *testing.T) {
	for _, c := range []struct{ data, encoding string }{
		{"é é é \xe9", ""}, {"\xff\xfea\x00\x00\xd8a\x00", ""}, {"\xff\xfea\x00b", ""}, {"a\x81\x20", "gbk"},
	} {
		if got, err := readAll(t, FromBytes("", []byte(c.data)), c.encoding); err != nil || utf8.Valid(got) {
			t.Errorf("%q became %q, %v", c.data, got, err)
		}
	}
}

func TestUnreadableFilesAreNamed(t *testing.T) {
	whole := gzipped([]byte(strings.Repeat("source,target\n", 100)))
	for data, want := range map[string]string{
		string(whole[:len(whole)-6]): "cut short", "PK\x03\x04...": "zip archive", "graphdck....": "graphd restore",
	} {
		if _, err := readAll(t, FromBytes("", []byte(data)), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", data, err)
		}
	}
}

func TestAFileThatChangesIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	_ = os.WriteFile(path, []byte("id\na\n"), 0o600)
	s, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	_ = os.WriteFile(path, []byte("id\na\nb\n"), 0o600)
	if _, err := readAll(t, s, ""); err == nil || !strings.Contains(err.Error(), "changed") {
		t.Errorf("got %v", err)
	}
}

func FuzzSource(f *testing.F) {
	for _, seed := range []string{"a,é\n", "\xff\xfea\x00=\xd8\x00\xde", "caf\xe9", string(gzipped([]byte("a"))), "<?xml encoding='gbk'?>\xb3\xc9"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s := FromBytes("", data)
		got, err := readAll(t, s, "")
		if err == nil && s.Compression == "" && s.Encoding == "utf-8" && !bytes.Equal(got, bytes.TrimPrefix(data, []byte("\ufeff"))) {
			t.Errorf("UTF-8 %q became %q", data, got)
		}
		var whole, split byteStats
		_, _ = whole.Write(data)
		for i := range data {
			_, _ = split.Write(data[i : i+1])
		}
		whole.finish()
		if split.finish(); whole.valid != split.valid || whole.invalid != split.invalid || (whole.invalid == 0) != utf8.Valid(data) {
			t.Errorf("%q: counted %+v at once and %+v by the byte", data, whole, split)
		}
	})
}

var lineEnd = regexp.MustCompile("\r\n|\r|\n")

func FuzzLines(f *testing.F) {
	f.Add("a\r\nb\rc\n\nd", uint16(0))
	f.Add("\r\nb\r", uint16(65535)) // CRLF across the buffer's edge
	f.Fuzz(func(t *testing.T, tail string, padding uint16) {
		text := strings.Repeat("x", int(padding)) + tail
		want := lineEnd.Split(text, -1)
		if want[len(want)-1] == "" {
			want = want[:len(want)-1]
		}
		var got []string
		for s := NewScanner(iotest.HalfReader(strings.NewReader(text))); ; {
			line, number, ok := s.NextLine()
			if !ok {
				break
			} else if got = append(got, string(line)); number != len(got) {
				t.Fatalf("line %d has the number %d", len(got), number)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %.40q, want %.40q", got, want)
		}
	})
}
