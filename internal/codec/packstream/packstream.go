// Package packstream translates between PackStream, which Bolt carries, and
// MessagePack, byte to byte. A Decoder reads untrusted PackStream and an Encoder
// writes it. Temporal values, points and a graph's elements are structures in
// PackStream, and the extensions of package typed in MessagePack.
package packstream

// The markers that start a value. A tiny one holds its size in its low four bits.
// Each marker that ends in 8 has a length of one byte, and is followed by the
// markers for two and four bytes.
const (
	tinyString = 0x80
	tinyList   = 0x90
	tinyMap    = 0xA0
	tinyStruct = 0xB0
	null       = 0xC0
	float      = 0xC1
	falseValue = 0xC2
	trueValue  = 0xC3
	integer8   = 0xC8 // followed by the markers for 2, 4 and 8 bytes
	bytes8     = 0xCC
	string8    = 0xD0
	list8      = 0xD4
	map8       = 0xD8

	minTinyInt = -16
	maxTiny    = 15
)

// The tags of structures.
const (
	tagNode             = 'N'
	tagRelationship     = 'R'
	tagPathRelationship = 'r'
	tagPath             = 'P'
	tagDate             = 'D'
	tagLocalTime        = 't'
	tagTime             = 'T'
	tagLocalDateTime    = 'd'
	tagDateTime         = 'I'
	tagZonedDateTime    = 'i'
	tagWallDateTime     = 'F'
	tagWallZoned        = 'f'
	tagDuration         = 'E'
	tagPoint2D          = 'X'
	tagPoint3D          = 'Y'
)

// A Dialect is what differs between the versions of Bolt.
type Dialect struct {
	ElementIDs bool // elements have string ids beside their integer ones
	UTC        bool // a datetime's seconds are in UTC, not on its wall clock
}
