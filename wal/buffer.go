package wal

import (
	"reflect"

	tidwall "github.com/tidwall/wal"
)

// lendBuffer gives the library's newest segment a buffer that is already large.
//
// tidwall/wal mirrors that segment in a slice which it grows from nothing, and
// has no option to size it. The regrowing copies each byte five times, on the
// path of every sync: a sixth of the server's CPU under load. One buffer can
// serve every segment, because we never read through the library.
//
// If a later version is laid out differently this does nothing, and says so.
func lendBuffer(log *tidwall.Log, buffer []byte) (pinned bool) {
	segments := reflect.ValueOf(log).Elem().FieldByName("segments")
	if segments.Kind() != reflect.Slice || segments.Len() == 0 {
		return false
	}
	newest := reflect.Indirect(segments.Index(segments.Len() - 1))
	if newest.Kind() != reflect.Struct {
		return false
	}
	field := newest.FieldByName("ebuf")
	if !field.CanAddr() || field.Type() != reflect.TypeOf(buffer) {
		return false
	}
	mirror := (*[]byte)(field.Addr().UnsafePointer())
	*mirror = append(buffer[:0], *mirror...)
	return true
}
