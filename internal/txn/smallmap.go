package txn

const fewKeys = 8

// A smallMap is a map that allocates nothing while it has few keys, as most
// writes' do. The zero value is empty.
type smallMap[K comparable, V any] struct {
	count  int
	keys   [fewKeys]K
	values [fewKeys]V
	more   map[K]V
}

func (m *smallMap[K, V]) get(key K) (value V, found bool) {
	for i := range m.count {
		if m.keys[i] == key {
			return m.values[i], true
		}
	}
	if m.more != nil {
		value, found = m.more[key]
	}
	return value, found
}

func (m *smallMap[K, V]) set(key K, value V) {
	for i := range m.count {
		if m.keys[i] == key {
			m.values[i] = value
			return
		}
	}
	if m.count < fewKeys {
		m.keys[m.count] = key
		m.values[m.count] = value
		m.count++
		return
	}
	if m.more == nil {
		m.more = map[K]V{}
	}
	m.more[key] = value
}

func (m *smallMap[K, V]) reset() {
	if m.count > 0 {
		clear(m.keys[:m.count])
		clear(m.values[:m.count])
		m.count = 0
		m.more = nil
	}
}
