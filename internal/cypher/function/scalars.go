package function

import (
	"encoding/binary"
	"fmt"

	"github.com/graphd/graphd/internal/cypher/value"
)

func scalarFunctions() []*Function {
	return []*Function{{
		Name: "coalesce", Category: scalar, Description: "Returns the first argument that is not null.",
		Parameters: input(value.Any), Variadic: true, Returns: value.Any, TakesNull: true, Call: coalesce,
	}, {
		Name: "nullIf", Category: scalar, Description: "Returns null if two values are equal, and otherwise the first.",
		Parameters: []Parameter{required("v1", value.Any), required("v2", value.Any)},
		Returns:    value.Any, TakesNull: true, Call: nullIf,
	}, {
		Name: "valueType", Category: scalar, Description: "Names the most exact type of a value.",
		Parameters: input(value.Any), Returns: value.Strings, TakesNull: true, Call: valueType,
	}, {
		Name: "randomUUID", Category: scalar, Description: "Returns a random UUID of version 4.",
		Returns: value.Strings, Random: true, Call: randomUUID,
	}, {
		Name: "timestamp", Category: scalar, Description: "Returns the milliseconds from 1970 to the start of the statement.",
		Returns: value.Ints,
		Call:    func(c Context, _ []value.Value) value.Value { return value.OfInt(c.StatementTime().UnixMilli()) },
	}}
}

func coalesce(_ Context, args []value.Value) value.Value {
	for _, arg := range args {
		if !arg.IsNull() {
			return arg
		}
	}
	return value.Value{}
}

func nullIf(c Context, args []value.Value) value.Value {
	spendOn(c, args[0])
	if value.Equal(args[0], args[1]).IsTrue() {
		return value.Value{}
	}
	return args[0]
}

func randomUUID(c Context, _ []value.Value) value.Value {
	id := binary.BigEndian.AppendUint64(make([]byte, 0, 16), c.Random().Uint64())
	id = binary.BigEndian.AppendUint64(id, c.Random().Uint64())
	id[6] = id[6]&0x0f | 0x40 // the version
	id[8] = id[8]&0x3f | 0x80 // the variant
	return value.OfString(fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:]))
}
