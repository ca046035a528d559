package text

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

var (
	declaration = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)["']`)
	marks       = []struct{ bytes, encoding string }{
		{"\xef\xbb\xbf", "utf-8"}, {"\xff\xfe\x00\x00", "utf-32le"}, {"\x00\x00\xfe\xff", "utf-32be"},
		{"\xff\xfe", "utf-16le"}, {"\xfe\xff", "utf-16be"},
	}
	aliases = map[string]string{
		"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "cp874": "windows-874",
		"latin-1": "latin1", "utf16": "utf-16", "utf-8-sig": "utf-8", "macroman": "macintosh",
	}
)

func (s *Source) chooseEncoding(head []byte, seen *byteStats, given string) error {
	for _, mark := range marks {
		if bytes.HasPrefix(head, []byte(mark.bytes)) {
			s.mark = len(mark.bytes)
			return s.setEncoding(mark.encoding)
		}
	}
	if given != "" {
		return s.setEncoding(given)
	}
	if wide := unmarkedUTF16(head); wide != "" {
		return s.setEncoding(wide)
	}
	// A declaration that can be read as ASCII is wrong if it says UTF-16.
	if m := declaration.FindSubmatch(head); m != nil && !bytes.HasPrefix(bytes.ToLower(m[1]), []byte("utf")) && seen.invalid > 0 {
		return s.setEncoding(string(m[1]))
	}
	western := seen.undefined == 0 && 3*seen.foreign <= seen.high
	switch {
	case seen.invalid == 0 || seen.valid >= seen.invalid || western && 8*seen.valid >= seen.invalid:
		return s.setEncoding("utf-8") // a stray byte spoils only its row
	case western:
		s.Guessed = true
		return s.setEncoding("windows-1252")
	case bytes.Count(head, []byte{0}) > 1:
		return errors.New("it is not a text file")
	}
	return fmt.Errorf("line %d is not UTF-8, and the file does not look like Windows-1252: name its encoding with --encoding, "+
		"such as windows-1251, gbk, shift_jis, euc-kr or windows-1252", seen.firstInvalid+1)
}

// unmarkedUTF16 knows UTF-16 by the zero halves of its ASCII.
func unmarkedUTF16(head []byte) string {
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(head)/4 && zeros[0] <= zeros[1]/8:
		return "utf-16le"
	case zeros[0] > len(head)/4 && zeros[1] <= zeros[0]/8:
		return "utf-16be"
	}
	return ""
}

func (s *Source) setEncoding(name string) error {
	name = strings.ToLower(name)
	if alias, ok := aliases[name]; ok {
		name = alias
	}
	if order, ok := map[string]utf32.Endianness{"utf-32le": utf32.LittleEndian, "utf-32be": utf32.BigEndian}[name]; ok {
		s.Encoding = name
		s.decoder = func() transform.Transformer { return utf32.UTF32(order, utf32.IgnoreBOM).NewDecoder() }
		return nil
	}
	encoding, err := htmlindex.Get(name)
	if err != nil {
		return fmt.Errorf("unknown encoding %q: --encoding takes names such as utf-8, utf-16le, windows-1252 and gbk", name)
	}
	s.Encoding, _ = htmlindex.Name(encoding)
	switch s.Encoding {
	case "utf-8":
	case "utf-16le":
		s.decoder = func() transform.Transformer { return utf16Decoder{order: binary.LittleEndian} }
	case "utf-16be":
		s.decoder = func() transform.Transformer { return utf16Decoder{order: binary.BigEndian} }
	default:
		s.decoder = func() transform.Transformer { return strictDecoder{encoding.NewDecoder()} }
	}
	return nil
}

const invalidByte = 0xff

// A strictDecoder spoils the U+FFFD that a code page's decoder puts for bytes it lacks.
type strictDecoder struct{ transform.Transformer }

func (d strictDecoder) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	nDst, nSrc, err = d.Transformer.Transform(dst, src, atEOF)
	for rest := dst[:nDst]; ; {
		i := bytes.Index(rest, []byte("\ufffd"))
		if i < 0 {
			return nDst, nSrc, err
		}
		rest[i], rest = invalidByte, rest[i+1:]
	}
}

// A utf16Decoder tells a lone surrogate from a real U+FFFD, which x/text's does not.
type utf16Decoder struct {
	transform.NopResetter
	order binary.ByteOrder
}

func (d utf16Decoder) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		rest := src[nSrc:]
		if len(rest) < 4 && !atEOF {
			return nDst, nSrc, transform.ErrShortSrc
		} else if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		r, size := rune(-1), min(2, len(rest))
		if size == 2 {
			r = rune(d.order.Uint16(rest))
		}
		if utf16.IsSurrogate(r) && len(rest) >= 4 {
			if pair := utf16.DecodeRune(r, rune(d.order.Uint16(rest[2:]))); pair != utf8.RuneError {
				r, size = pair, 4
			}
		}
		nSrc += size
		if utf8.ValidRune(r) {
			nDst += utf8.EncodeRune(dst[nDst:], r)
		} else {
			dst[nDst] = invalidByte
			nDst++
		}
	}
	return nDst, nSrc, nil
}

// A byteStats counts what tells UTF-8, Western text and other code pages apart.
// Western text has its high bytes in ones and twos; other scripts have runs.
type byteStats struct {
	valid, invalid int // sequences of UTF-8 beyond ASCII, and bytes that are in none
	high, foreign  int // bytes over 127, and those unlikely in Windows-1252
	undefined      int // bytes that Windows-1252 lacks
	lines          int
	firstInvalid   int // its line, from 0
	run            int
	pending        []byte // the start of a sequence that the next write may finish
}

func (c *byteStats) Write(b []byte) (int, error) {
	rest := b
	if len(c.pending) > 0 {
		rest = append(c.pending, b...)
	}
	c.pending = bytes.Clone(c.count(rest, false))
	return len(b), nil
}

func (c *byteStats) finish() { c.count(c.pending, true) }

func (c *byteStats) count(b []byte, last bool) (unfinished []byte) {
	for len(b) > 0 {
		ascii := 0
		for ascii+8 <= len(b) && binary.LittleEndian.Uint64(b[ascii:])&0x8080808080808080 == 0 {
			ascii += 8
		}
		for ascii < len(b) && b[ascii] < utf8.RuneSelf {
			ascii++
		}
		if ascii > 0 {
			c.lines += bytes.Count(b[:ascii], []byte{'\n'})
			c.run, b = 0, b[ascii:]
			continue
		}
		if !last && !utf8.FullRune(b) {
			return b
		}
		_, size := utf8.DecodeRune(b)
		if size > 1 {
			c.valid++
		} else {
			if c.invalid == 0 {
				c.firstInvalid = c.lines
			}
			c.invalid++
		}
		for _, high := range b[:size] {
			c.countHigh(high)
		}
		b = b[size:]
	}
	return nil
}

func (c *byteStats) countHigh(high byte) {
	c.high++
	c.run++
	switch {
	case high == 0x81 || high == 0x8d || high == 0x8f || high == 0x90 || high == 0x9d:
		c.undefined++
	case c.run == 3:
		c.foreign += 3
	case c.run > 3 || high == 0x83 || high == 0x88 || high == 0x98:
		c.foreign++
	}
}
