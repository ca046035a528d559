package client

import "github.com/graphd/graphd/internal/codec/mp"

// These read the parts of a reply that has been checked. A part of the wrong type gives zero.

func stringOf(v []byte) string {
	text, _ := mp.AsStr(v)
	return string(text)
}

func uintOf(v []byte) uint64 {
	n, _ := mp.AsUint(v)
	return n
}

func intOf(v []byte) int { return int(uintOf(v)) }

func floatOf(v []byte) float64 {
	f, _ := mp.AsNumber(v)
	return f
}

func stringsOf(v []byte) []string { return optionalListOf(v, stringOf) }

func vectorOf(v []byte) []float32 {
	return optionalListOf(v, func(e []byte) float32 { return float32(floatOf(e)) })
}

func valueOf(v []byte) Value { return v }

// optional turns an encoded nil into a nil Value.
func optional(v []byte) Value {
	if mp.Absent(v) {
		return nil
	}
	return v
}

// tupleOf returns a list's first elements, and nil for any that it lacks.
func tupleOf(v []byte) (tuple [3][]byte) {
	for i, element := range mp.Elements(v) {
		if i < len(tuple) {
			tuple[i] = element
		}
	}
	return tuple
}

func optionalListOf[T any](v []byte, convert func([]byte) T) []T {
	if mp.Absent(v) {
		return nil
	}
	return listOf(v, convert)
}

// list keeps a nil slice from being sent as a missing parameter.
func list[T any](elements []T) []T {
	if elements == nil {
		return []T{}
	}
	return elements
}

func listOf[T any](v []byte, convert func([]byte) T) []T {
	n, _, _ := mp.AsArray(v)
	list := make([]T, n)
	for i, element := range mp.Elements(v) {
		list[i] = convert(element)
	}
	return list
}

// orNil leaves a parameter to the server's default if it is zero.
func orNil[T comparable](v T) any {
	if v == *new(T) {
		return nil
	}
	return v
}
