package methods

import (
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// failureOverhead bounds what an answer puts around one failure: its index, its code
// and their keys. An answer with failures is sized first, since a buffer that grew
// by steps would take several times what was reserved for it.
const failureOverhead = 48

// failureBytes bounds what is repeated of a list of operations if all of them fail:
// one id of each, in its error and in the answer, and with echoed the operation too.
func failureBytes(operations []byte, echoed bool) (bytes int) {
	const worthLooking = 256 << 10
	if len(operations) < worthLooking { // the errors of a short list are too few to count
		if echoed {
			return 2 * len(operations)
		}
		return len(operations)
	}
	for _, operation := range mp.Elements(operations) {
		longestID, mayFail := inspectOperation(operation)
		if !mayFail {
			continue
		}
		bytes += 2 * longestID
		if echoed {
			bytes += len(operation)
		}
	}
	return bytes
}

// inspectOperation returns the size of the longest id that an operation's error
// could quote, and whether it can fail at all once its parameters have been accepted.
func inspectOperation(operation []byte) (longestID int, mayFail bool) {
	var name []byte
	createMissing := false
	for n, rest, _ := mp.AsMap(operation); n > 0; n-- {
		var key, value []byte
		key, value, rest = mp.NextField(rest)
		switch string(key) {
		case "op":
			name, _ = mp.AsStr(value)
		case "create_missing":
			createMissing, _ = mp.AsBool(value)
		case "id", "source", "target", "key":
			longestID = max(longestID, min(len(value), wire.MaxID))
		}
	}
	adds := string(name) == "add_node" || string(name) == "add_edge" && createMissing
	return longestID, !adds
}
