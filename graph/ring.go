package graph

// A link is an edge's neighbours in one ring.
type link struct{ next, previous Edge }

// rings threads edges into circular lists, oldest first. A ring is known by its
// newest edge, so adding and removing cost the same at any length.
type rings struct{ table[link] }

// push adds e to a ring, of which it becomes the newest.
func (r *rings) push(newest, e Edge) {
	if newest == 0 {
		*r.edit(uint32(e)) = link{e, e}
		return
	}
	last := r.edit(uint32(newest))
	oldest := last.next
	last.next = e
	r.edit(uint32(oldest)).previous = e
	*r.edit(uint32(e)) = link{oldest, newest}
}

// remove takes e out of a ring and returns the ring's newest edge.
func (r *rings) remove(newest, e Edge) Edge {
	l := *r.at(uint32(e))
	if l.next == e {
		return 0
	}
	r.edit(uint32(l.previous)).next = l.next
	r.edit(uint32(l.next)).previous = l.previous
	if newest == e {
		return l.previous
	}
	return newest
}

func (r *rings) each(newest Edge, yield func(Edge) bool) {
	for e := newest; e != 0; {
		e = r.at(uint32(e)).next
		if !yield(e) || e == newest {
			return
		}
	}
}
