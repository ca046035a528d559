package dispatch

// HasGraph reports whether a graph exists, without waiting for that to be durable.
// Only a leader knows: a follower's catalog may be behind.
func (d *Dispatcher) HasGraph(name string) (exists, known bool) {
	r := d.role.Load()
	if r.Log == nil || r.blank {
		return false, false
	}
	return r.State.Graph([]byte(name)) != nil, true
}
