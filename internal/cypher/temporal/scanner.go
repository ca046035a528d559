package temporal

import (
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

// A scanner reads the pieces of ISO 8601.
type scanner struct {
	text   string
	rest   string
	wanted string // what text should be, for errors
}

func newScanner(text, wanted string) scanner {
	const longerThanAnyValue = 256
	s := scanner{text: text, rest: text, wanted: wanted}
	s.require(len(text) < longerThanAnyValue)
	return s
}

func (s *scanner) require(ok bool) {
	if !ok {
		panic(status.Errorf(status.Syntax, "cannot read %.64q as a %s in ISO 8601 form", s.text, s.wanted))
	}
}

func (s *scanner) end() { s.require(s.rest == "") }

// sees reports whether the next byte is one of these.
func (s *scanner) sees(choices string) bool {
	return s.rest != "" && strings.IndexByte(choices, s.rest[0]) >= 0
}

// accept skips the next byte if it is one of these.
func (s *scanner) accept(choices string) bool {
	found := s.sees(choices)
	if found {
		s.rest = s.rest[1:]
	}
	return found
}

// sign reads a plus or minus, if there is one.
func (s *scanner) sign() int64 {
	if s.accept("-") {
		return -1
	}
	s.accept("+")
	return 1
}

// digitsAhead counts the digits that come next.
func (s *scanner) digitsAhead() (count int) {
	for count < len(s.rest) && s.rest[count] >= '0' && s.rest[count] <= '9' {
		count++
	}
	return count
}

// number reads as many digits as it may.
func (s *scanner) number(fewest, most int) int64 {
	count := min(s.digitsAhead(), most)
	n, err := strconv.ParseInt(s.rest[:count], 10, 64)
	s.require(count >= fewest && err == nil)
	s.rest = s.rest[count:]
	return n
}

// fraction reads a decimal point and its digits, if there is one, as billionths.
func (s *scanner) fraction() int64 {
	if !s.accept(".,") {
		return 0
	}
	count := s.digitsAhead()
	s.require(count <= 9)
	n := s.number(1, 9)
	for range 9 - count {
		n *= 10
	}
	return n
}

// clock reads hours, and then perhaps minutes and seconds, with or without colons.
func (s *scanner) clock() (numbers [3]int64, count int) {
	compact := s.digitsAhead() > 2
	fewest := 1
	if compact {
		fewest = 2
	}
	for count < len(numbers) {
		numbers[count] = s.number(fewest, 2)
		count++
		more := count < len(numbers) && (compact && s.digitsAhead() > 0 || !compact && s.accept(":"))
		if !more {
			break
		}
	}
	return numbers, count
}

// offset reads an offset from UTC, if there is one.
func (s *scanner) offset() (seconds int64, found bool) {
	if s.sees("Zz") && (len(s.rest) == 1 || s.rest[1] == '[') {
		s.rest = s.rest[1:]
		return 0, true
	}
	if !s.sees("+-") {
		return 0, false
	}
	sign := s.sign()
	s.require(s.digitsAhead() >= 2)
	numbers, _ := s.clock()
	seconds = numbers[0]*3600 + numbers[1]*60 + numbers[2]
	if seconds > typed.MaxOffset || numbers[1] > 59 || numbers[2] > 59 {
		panic(status.Errorf(status.Argument, "the offset in %.64q must be a time from -18:00 to +18:00", s.text))
	}
	return sign * seconds, true
}

// bracketedZone reads a zone's name in square brackets, if there is one.
func (s *scanner) bracketedZone() Zone {
	if !s.accept("[") {
		return Zone{}
	}
	name, rest, closed := strings.Cut(s.rest, "]")
	s.require(closed)
	s.rest = rest
	return namedZone(name)
}
