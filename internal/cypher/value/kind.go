package value

import (
	"math/bits"
	"strings"
)

// A Kind is the type of one value.
type Kind uint8

// The kinds. Null is the zero Value's; the rest are in the order of ORDER BY.
const (
	Null Kind = iota
	Map
	Node
	Relationship
	List
	Path
	Bytes
	Point
	DateTime
	LocalDateTime
	Date
	Time
	LocalTime
	Duration
	String
	Bool
	Int
	Float
)

var kindNames = [...]string{
	"NULL", "MAP", "NODE", "RELATIONSHIP", "LIST", "PATH", "BYTES", "POINT", "ZONED DATETIME", "LOCAL DATETIME",
	"DATE", "ZONED TIME", "LOCAL TIME", "DURATION", "STRING", "BOOLEAN", "INTEGER", "FLOAT",
}

func (k Kind) String() string { return kindNames[k] }

// A Type is a set of kinds. Null belongs to every type, and is never listed.
type Type uint32

// The types.
const (
	Maps           Type = 1 << Map
	Nodes          Type = 1 << Node
	Relationships  Type = 1 << Relationship
	Lists          Type = 1 << List
	Paths          Type = 1 << Path
	ByteArrays     Type = 1 << Bytes
	Points         Type = 1 << Point
	DateTimes      Type = 1 << DateTime
	LocalDateTimes Type = 1 << LocalDateTime
	Dates          Type = 1 << Date
	Times          Type = 1 << Time
	LocalTimes     Type = 1 << LocalTime
	Durations      Type = 1 << Duration
	Strings        Type = 1 << String
	Bools          Type = 1 << Bool
	Ints           Type = 1 << Int
	Floats         Type = 1 << Float

	Numbers  = Ints | Floats
	Elements = Nodes | Relationships
	Instants = DateTimes | LocalDateTimes | Dates | Times | LocalTimes
	Any      = Floats<<1 - Maps
)

// Has reports whether k is one of t's kinds.
func (t Type) Has(k Kind) bool { return t&(1<<k) != 0 }

func (t Type) String() string {
	if t == Any {
		return "ANY"
	}
	var names []string
	for ; t != 0; t &= t - 1 {
		names = append(names, Kind(bits.TrailingZeros32(uint32(t))).String())
	}
	return strings.Join(names, " | ")
}
