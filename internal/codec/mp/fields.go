package mp

// Fields is an editable map of encoded keys and values that keeps its order.
// The zero value is empty, and Load reuses its memory.
type Fields struct {
	pairs []pair
	// index is made once a scan would be slow. A key is under its hash, or the next free number.
	index map[uint64]int
}

type pair struct{ key, value []byte }

const scanLimit = 24

// FieldsBytes returns about how much memory Fields takes for the pairs of v,
// and with collect for the elements of its lists too, and for comparing them.
func FieldsBytes(v []byte, collect bool) int {
	const bytesPerPair = 200
	count, _, _ := AsMap(v)
	if collect {
		for _, value := range Pairs(v) {
			elements, _, _ := AsArray(value)
			count += elements
		}
		return count*bytesPerPair + CompareBytes(v)
	}
	return count * bytesPerPair
}

// Load replaces the contents with the pairs of v. Only a map has any.
func (f *Fields) Load(v []byte) {
	clear(f.pairs)
	f.pairs, f.index = f.pairs[:0], nil
	f.Update(v)
}

// Update sets each pair of the map v.
func (f *Fields) Update(v []byte) {
	for key, value := range Pairs(v) {
		f.Set(key, value)
	}
}

func (f *Fields) find(key []byte) (int, bool) {
	if f.index != nil {
		for hash := Hash(key, false); ; hash++ {
			if i, ok := f.index[hash]; !ok || Equal(f.pairs[i].key, key) {
				return i, ok
			}
		}
	}
	for i, p := range f.pairs {
		if Equal(p.key, key) {
			return i, true
		}
	}
	return 0, false
}

// Get returns the value under an encoded key, or nil.
func (f *Fields) Get(key []byte) []byte {
	if i, ok := f.find(key); ok {
		return f.pairs[i].value
	}
	return nil
}

// Set stores value under an encoded key.
func (f *Fields) Set(key, value []byte) {
	if i, ok := f.find(key); ok {
		f.pairs[i].value = value
		return
	}
	f.pairs = append(f.pairs, pair{key, value})
	if len(f.pairs) <= scanLimit {
		return
	}
	if f.index == nil {
		f.index = map[uint64]int{}
	}
	for i := len(f.index); i < len(f.pairs); i++ {
		f.index[f.freeNumber(f.pairs[i].key)] = i
	}
}

func (f *Fields) freeNumber(key []byte) uint64 {
	for hash := Hash(key, false); ; hash++ {
		if _, taken := f.index[hash]; !taken {
			return hash
		}
	}
}

// Collect is Update, except that a field which holds something else becomes
// the list of the distinct old and new values.
func (f *Fields) Collect(v []byte) {
	for key, value := range Pairs(v) {
		old := f.Get(key)
		if old == nil || Equal(old, value) {
			f.Set(key, value)
			continue
		}
		var distinct Fields
		for _, side := range [][]byte{old, value} {
			if KindOf(side) != Array {
				distinct.Set(side, nil)
			}
			for _, element := range Elements(side) {
				distinct.Set(element, nil)
			}
		}
		list := AppendArray(nil, len(distinct.pairs))
		for _, p := range distinct.pairs {
			list = append(list, p.key...)
		}
		f.Set(key, list)
	}
}

// Match reports whether each pair of the map conditions equals its field.
func (f *Fields) Match(conditions []byte, equal func(a, b []byte) bool) bool {
	for key, want := range Pairs(conditions) {
		if !equal(f.Get(key), want) {
			return false
		}
	}
	return true
}

// Append appends the fields as a map.
func (f *Fields) Append(b []byte) []byte {
	b = AppendMap(b, len(f.pairs))
	for _, p := range f.pairs {
		b = append(append(b, p.key...), p.value...)
	}
	return b
}
