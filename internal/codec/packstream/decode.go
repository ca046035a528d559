package packstream

import (
	"errors"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/mp"
)

// Why a message is refused. Other errors name a value that is not allowed.
var (
	ErrTruncated = errors.New("PackStream ends before its declared length")
	ErrTooLarge  = errors.New("the message is too large as MessagePack")

	errNoStructure = errors.New("a message must be a PackStream structure")
	errTrailing    = errors.New("bytes follow the message's last field")
	errKey         = errors.New("a map's key is not a string")
	errUTF8        = errors.New("a string is not valid UTF-8")
)

// A Decoder turns messages into MessagePack. It trusts no length.
type Decoder struct {
	Dialect
	MaxDepth int // of the lists and maps in one field
	MaxSize  int // of the output, which temporal values can make several times the input

	in, out []byte
}

// Tag returns the tag of a message, without reading its fields.
func Tag(message []byte) (byte, error) {
	if len(message) < 2 || message[0]&0xF0 != tinyStruct {
		return 0, errNoStructure
	}
	return message[1], nil
}

// AppendFields appends the fields of a message as one MessagePack array.
func (d *Decoder) AppendFields(out, message []byte) ([]byte, error) {
	if _, err := Tag(message); err != nil {
		return out, err
	}
	d.in = message[2:]
	d.out = out
	err := d.list(int(message[0]&maxTiny), d.MaxDepth+1)
	if err == nil && len(d.in) > 0 {
		err = errTrailing
	}
	out = d.out
	d.in = nil
	d.out = nil
	return out, err
}

// A header is the start of a value.
type header struct {
	marker byte  // of the value's family: the one for a length of one byte, if it has several
	number int64 // an integer, a float's bits, or a count of bytes, elements, pairs or fields
}

func (d *Decoder) take(size int64) ([]byte, error) {
	if size > int64(len(d.in)) {
		return nil, ErrTruncated
	}
	taken := d.in[:size]
	d.in = d.in[size:]
	return taken, nil
}

func (d *Decoder) unsigned(size int64) (int64, error) {
	digits, err := d.take(size)
	n := int64(0)
	for _, digit := range digits {
		n = n<<8 | int64(digit)
	}
	return n, err
}

func (d *Decoder) header() (header, error) {
	if len(d.in) == 0 {
		return header{}, ErrTruncated
	}
	marker := d.in[0]
	d.in = d.in[1:]
	family := marker &^ 3
	width := int64(1) << (marker & 3)
	switch {
	case int8(marker) >= minTinyInt:
		return header{integer8, int64(int8(marker))}, nil
	case marker < null:
		families := [...]byte{string8, list8, map8, tinyStruct}
		return header{families[marker>>4&3], int64(marker & maxTiny)}, nil
	case marker == float:
		bits, err := d.unsigned(8)
		return header{float, bits}, err
	case family == null:
		return header{marker: marker}, nil
	case family == integer8:
		bits, err := d.unsigned(width)
		unused := 64 - 8*width
		return header{integer8, bits << unused >> unused}, err
	case family >= bytes8 && family <= map8 && width <= 4:
		count, err := d.unsigned(width)
		return header{family, count}, err
	}
	return header{}, fmt.Errorf("PackStream holds the unused marker 0x%02X", marker)
}

// value translates one value, in which depth more lists or maps may be opened.
func (d *Decoder) value(depth int) error {
	h, err := d.header()
	if err != nil {
		return err
	}
	switch h.marker {
	case null:
		d.out = mp.AppendNil(d.out)
	case falseValue, trueValue:
		d.out = mp.AppendBool(d.out, h.marker == trueValue)
	case integer8:
		d.out = mp.AppendInt(d.out, h.number)
	case float:
		d.out = mp.AppendFloat(d.out, math.Float64frombits(uint64(h.number)))
	case string8, bytes8:
		err = d.sequence(h)
	case list8:
		err = d.list(int(h.number), depth)
	case map8:
		err = d.pairs(int(h.number), depth)
	case tinyStruct:
		err = d.structure(int(h.number))
	}
	if err == nil && len(d.out) > d.MaxSize {
		return ErrTooLarge
	}
	return err
}

// sequence translates a string or a byte array.
func (d *Decoder) sequence(h header) error {
	data, err := d.take(h.number)
	switch {
	case err != nil:
		return err
	case h.marker == bytes8:
		d.out = mp.AppendBin(d.out, data)
	case utf8.Valid(data):
		d.out = mp.AppendStr(d.out, data)
	default:
		return errUTF8
	}
	return nil
}

func (d *Decoder) checkContainer(count, depth int) error {
	if count > len(d.in) {
		return ErrTruncated
	} else if depth == 0 {
		return fmt.Errorf("lists and maps are nested more than %d levels deep", d.MaxDepth)
	}
	return nil
}

func (d *Decoder) list(count, depth int) error {
	err := d.checkContainer(count, depth)
	d.out = mp.AppendArray(d.out, count)
	for ; err == nil && count > 0; count-- {
		err = d.value(depth - 1)
	}
	return err
}

func (d *Decoder) pairs(count, depth int) error {
	err := d.checkContainer(count, depth)
	d.out = mp.AppendMap(d.out, count)
	for ; err == nil && count > 0; count-- {
		err = d.key()
		if err == nil {
			err = d.value(depth - 1)
		}
	}
	return err
}

func (d *Decoder) key() error {
	h, err := d.header()
	if err != nil {
		return err
	} else if h.marker != string8 {
		return errKey
	}
	return d.sequence(h)
}
