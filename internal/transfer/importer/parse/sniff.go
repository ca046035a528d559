package parse

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/transfer/importer/text"
)

func (o *Options) separator() (byte, error) {
	switch name := strings.ToLower(o.Separator); {
	case name == "" && o.Format == "tsv", name == "tab", name == `\t`:
		return '\t', nil
	case name == "":
		return 0, nil
	case name == "space":
		return ' ', nil
	case len(name) == 1 && !strings.ContainsAny(name, "\"\r\n") && name[0] < 0x80:
		return o.Separator[0], nil
	}
	return 0, fmt.Errorf("--separator takes one ASCII character, 'tab' or 'space', not %q", o.Separator)
}

// A sampleRow is one of a table's first rows.
type sampleRow struct {
	cells      []string
	raw        string
	line, last int
}

// A sample is a table's first rows, as one separator divides them.
type sample struct {
	dialect
	rows     []sampleRow
	comments []sampleRow // above the rows, without their marks
	skip     int         // lines above both
	width    int         // the commonest
	share    float64     // of rows that have it
}

const sampleRows = 200

func takeSample(head []byte, skip int, d dialect) *sample {
	s := &sample{dialect: d, skip: skip}
	rows := newRows(bytes.NewReader(head), d)
	for range skip {
		if _, _, ok := rows.in.NextLine(); !ok {
			break
		}
	}
	widths := map[int]int{}
	for len(s.rows) < sampleRows && rows.next() {
		row := sampleRow{raw: string(rows.raw), line: rows.line, last: rows.in.Line - 1}
		if marked := rows.raw[0] == '#' || rows.raw[0] == '%'; marked && len(s.rows) == 0 {
			rows.split(bytes.TrimLeft(rows.raw, "#% "))
			row.cells = toStrings(rows.cells)
			s.comments = append(s.comments, row)
		} else if !rows.comment {
			row.cells = toStrings(rows.cells)
			s.rows = append(s.rows, row)
			widths[len(row.cells)]++
		}
	}
	for width, n := range widths {
		if n > widths[s.width] || n == widths[s.width] && width > s.width {
			s.width, s.share = width, float64(n)/float64(len(s.rows))
		}
	}
	return s
}

func toStrings(cells [][]byte) []string {
	out := make([]string, len(cells))
	for i, cell := range cells {
		out[i] = string(cell)
	}
	return out
}

// spaced reports whether a space follows every separator of some rows.
func spaced(rows []sampleRow) bool {
	seen := false
	for _, row := range rows {
		for _, cell := range row.cells[min(1, len(row.cells)):] {
			if cell != "" && cell[0] != ' ' {
				return false
			}
			seen = seen || cell != ""
		}
	}
	return seen
}

var separatorLine = regexp.MustCompile(`^(?i)"?sep=(.)"?[,;\t]*$`)

// samples returns the likely ways to divide a table, best first.
func samples(head []byte, o *Options) []*sample {
	separators, skip := []byte(",\t;| "), o.SkipLines
	length, _ := text.LineEnd(head, true)
	if m := separatorLine.FindSubmatch(head[:length]); m != nil && len(m[1]) == 1 {
		separators, skip = m[1], max(skip, 1)
	}
	if chosen, _ := o.separator(); chosen != 0 {
		separators = []byte{chosen}
	}
	var all []*sample
	for _, separator := range separators {
		all = append(all, takeSample(head, skip, dialect{separator: separator, trim: o.Trim, noQuotes: o.NoQuotes}))
	}
	// Text is full of spaces, so they part cells only when nothing else does.
	score := func(s *sample) float64 {
		switch {
		case s.width < 2:
			return 0
		case s.separator == ' ':
			return s.share / 2.5
		case s.separator == '\t':
			return s.share + 0.01
		}
		return s.share
	}
	slices.SortStableFunc(all, func(a, b *sample) int { return cmp.Compare(score(b), score(a)) })
	return all
}

// sniffTable finds a table's separator, its header or the lack of one, and its columns' roles.
func sniffTable(head []byte, o *Options) (*table, error) {
	all := samples(head, o)
	best := all[0]
	if len(o.Columns) > 0 {
		if i := slices.IndexFunc(all, func(s *sample) bool { return s.width == len(o.Columns) }); i >= 0 {
			best = all[i]
		}
		return best.headless(o.Columns, "", o)
	}
	// A header that names its id or ends outright beats one that leaves us to guess.
	for _, guess := range []bool{false, true} {
		for _, s := range all {
			if t, err := s.findHeader(head, guess && s == best, o); t != nil || err != nil {
				return t, err
			}
		}
	}
	return best.withoutHeader(all, o)
}

const mostPreamble = 30

// findHeader looks past a title for a row that names an id, or a source and a target.
func (s *sample) findHeader(head []byte, guess bool, o *Options) (*table, error) {
	candidates, inComment := s.rows[:min(len(s.rows), mostPreamble)], false
	if n := len(s.comments); n > 0 && len(s.comments[n-1].cells) == cmp.Or(s.width, len(s.comments[n-1].cells)) {
		// As SNAP and numpy write one. A real header goes first.
		candidates = slices.Insert(slices.Clone(candidates), min(1, len(candidates)), s.comments[n-1])
	}
	widest := 0 // of the rows above
	for _, row := range candidates {
		inComment = len(s.rows) == 0 || row.line < s.rows[0].line
		if !inComment && widest >= max(2, s.width) {
			break
		}
		d := s.dialect
		if !d.trim && spaced([]sampleRow{row}) {
			d.trim = true
			if again := takeSample(head, row.line-1, d); len(again.rows) > 0 && !inComment {
				row = again.rows[0]
			}
		}
		h, err := readHeader(row.cells, o)
		if err != nil && !errors.Is(err, errNoRoles) {
			return nil, fmt.Errorf("line %d: %w", row.line, err)
		}
		if err == nil && (!h.guessed || guess && !inComment) && s.fits(row, h, inComment, widest) {
			return s.under(row, h, d, inComment, o)
		}
		widest = max(widest, len(row.cells)-countEmpty(row.cells))
	}
	return nil, nil
}

func countEmpty(cells []string) (n int) {
	for _, cell := range cells {
		if strings.TrimSpace(cell) == "" {
			n++
		}
	}
	return n
}

// fits tells a header from a title or a line of export details that mentions an id.
func (s *sample) fits(row sampleRow, h *header, inComment bool, above int) bool {
	if h.own || inComment {
		return true
	}
	below := s.rows[slices.IndexFunc(s.rows, func(r sampleRow) bool { return r.line >= row.line })+1:]
	if h.recursIn(row, below) {
		return false
	} else if s.separator == ' ' {
		return len(row.cells) > 1 && (len(below) == 0 || slices.ContainsFunc(below, func(r sampleRow) bool { return len(r.cells) == len(row.cells) }))
	}
	named := len(row.cells) - countEmpty(row.cells)
	// A wider row of names further down is the real header.
	for _, r := range below[:min(len(below), mostPreamble)] {
		if len(r.cells)-countEmpty(r.cells) > named && named <= 2 {
			if other, err := readHeader(r.cells, &Options{}); err == nil && !other.guessed {
				return false
			}
		}
	}
	return above < max(2, named)
}

// recursIn reports whether what looks like the name of an end, such as node1 or u,
// is a node further down. The plainest names are trusted: flow networks have a "source".
func (h *header) recursIn(row sampleRow, below []sampleRow) bool {
	if h.at[edgeSource] < 0 || slices.Contains([]string{"source", "from", "src"}, string(fold(nil, row.cells[h.at[edgeSource]]))) {
		return false
	}
	ends := []int{h.at[edgeSource], h.at[edgeTarget]}
	return slices.ContainsFunc(below, func(r sampleRow) bool {
		return r.raw != row.raw && slices.ContainsFunc(ends, func(i int) bool {
			return i < len(r.cells) && (r.cells[i] == row.cells[ends[0]] || r.cells[i] == row.cells[ends[1]])
		})
	})
}

// under returns the table that follows a header.
func (s *sample) under(row sampleRow, h *header, d dialect, inComment bool, o *Options) (*table, error) {
	first := slices.IndexFunc(s.rows, func(r sampleRow) bool { return r.line > row.line })
	if !h.own && first >= 0 && len(s.rows) > first+1 && spaced(s.rows[first:]) {
		d.trim = true
	}
	d.trim = d.trim && (!h.own || o.Trim)
	d.comments = inComment && h.at[nodeID] < 0
	t, err := newTable(h, d, o)
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", row.line, err)
	}
	t.skip, t.headline = row.last, []byte(row.raw)
	if d.comments {
		t.format = "edge list"
	}
	if len(s.rows) > 0 && s.rows[0].line < row.line {
		t.notes.add("the header is on line %d; what stands above it is passed over, starting with %s", row.line, excerpt(s.rows[0].raw))
	}
	return t, nil
}

// headless returns a table whose header is given.
func (s *sample) headless(headings []string, format string, o *Options) (*table, error) {
	h, err := readHeader(headings, o)
	if err != nil {
		return nil, fmt.Errorf("--columns: %w", err)
	}
	d := s.dialect
	d.trim = d.trim || spaced(s.rows)
	d.comments = format == "edge list" || format == "" && h.at[nodeID] < 0 && len(s.comments) > 0
	t, err := newTable(h, d, o)
	if err != nil {
		return nil, fmt.Errorf("--columns: %w", err)
	}
	t.skip = s.skip
	t.format = cmp.Or(format, t.format)
	for _, comment := range s.comments {
		if len(comment.cells) == len(headings) && !strings.HasPrefix(comment.raw[1:], " ") && !d.comments {
			break // a row whose first id starts with #
		}
		t.skip = comment.last
	}
	return t, nil
}
