// Package jsonpack converts between JSON and MessagePack, appending to the
// caller's buffer and building no tree in between.
//
// Every well-formed MessagePack value survives the round trip, apart from the
// width it was encoded in. Integers are exact to 64 bits, a float always has a
// point or an exponent, and keys keep their order. What JSON lacks is written
// as a tag, an object with exactly one of these keys:
//
//	{"$bin": "AAEC"}           binary, in base64
//	{"$str": "/w=="}           a string that is not UTF-8, in base64
//	{"$ext": [-1, "AAAAAA=="]} an extension's type and data
//	{"$float": "NaN"}          also "Infinity", "-Infinity" and "NaN:" with the bits in hex
//	{"$map": [[1, "one"]]}     a map with a key that is not text, or one that looks like a tag
//
// The data of a timestamp, extension -1, may also be RFC 3339 text, which is
// never valid base64: {"$ext": [-1, "2020-01-01T00:00:00Z"]}. AppendReadableJSON writes it so.
//
// Cypher's other temporal values and its points, extension 103, are always written with a
// Cypher expression for their data: {"$ext": [103, "date('2020-01-31')"]}. A tag of their own
// would change the meaning of a stored map with that key.
//
// AppendJSON writes tags and Parse reads them. ParsePlain is for JSON from
// other tools, in which a "$bin" key means nothing special.
package jsonpack

const (
	tagBin   = "$bin"
	tagStr   = "$str"
	tagExt   = "$ext"
	tagFloat = "$float"
	tagMap   = "$map"
)

// quietNaN is the NaN that most languages produce. Go's is another.
const quietNaN = 0x7ff8000000000000

func isTag(key []byte) bool {
	switch string(key) {
	case tagBin, tagStr, tagExt, tagFloat, tagMap:
		return true
	}
	return false
}
