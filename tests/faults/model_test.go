package faults

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const sectorSize = 512

// An inode is a file or a directory, as the kernel shows it and as the disk
// holds it. Only a sync of the inode itself makes the two agree. Contents are
// shared, and never changed in place.
type inode struct {
	names, storedNames map[string]*inode // nil for a file
	edits              []edit

	data, stored *content
	dirty        [][2]int // byte ranges that the next sync stores
	position     int      // where a write with no offset goes
}

// An edit changes a directory's names all at once. nil removes one.
type edit struct {
	step  step
	names map[string]*inode
}

func (e edit) applyTo(names map[string]*inode) {
	maps.Copy(names, e.names)
	maps.DeleteFunc(names, func(_ string, n *inode) bool { return n == nil })
}

type content struct {
	bytes []byte
	hash  uint64
}

var seed = maphash.MakeSeed()

func contentOf(b []byte) *content { return &content{b, maphash.Bytes(seed, b)} }

func newDirectory() *inode {
	return &inode{names: map[string]*inode{}, storedNames: map[string]*inode{}}
}

func resized(b []byte, size int) []byte {
	out := make([]byte, size)
	copy(out, b)
	return out
}

func (root *inode) find(path string) *inode {
	n := root
	for name := range strings.SplitSeq(path, "/") {
		if name != "." {
			n = n.names[name]
		}
	}
	return n
}

// play does to the model what a step did to the real disk.
func (root *inode) play(s step) {
	if s.action == reply {
		return
	}
	n, name := root.find(s.path), filepath.Base(s.path)
	change := func(names map[string]*inode) {
		dir, e := root.find(filepath.Dir(s.path)), edit{s, names}
		e.applyTo(dir.names)
		dir.edits = append(dir.edits, e)
	}
	switch s.action {
	case mkdir:
		if n == nil {
			change(map[string]*inode{name: newDirectory()})
		}
	case create:
		if n == nil {
			change(map[string]*inode{name: {data: contentOf(nil), stored: contentOf(nil)}})
		}
	case unlink:
		change(map[string]*inode{name: nil})
	case rename: // graphd renames only within a directory
		if s.to != s.path {
			change(map[string]*inode{name: nil, filepath.Base(s.to): n})
		}
	case write:
		if s.offset < 0 {
			s.offset, n.position = n.position, n.position+len(s.data)
		}
		data := resized(n.data.bytes, max(len(n.data.bytes), s.offset+len(s.data)))
		copy(data[s.offset:], s.data)
		n.data, n.dirty = contentOf(data), append(n.dirty, [2]int{s.offset, s.offset + len(s.data)})
	case truncate:
		if n.position = s.offset; s.offset != len(n.data.bytes) {
			n.data = contentOf(resized(n.data.bytes, s.offset))
		}
	case badSync: // Linux forgets that the pages were dirty
		n.dirty = nil
	case fsync:
		if n == nil { // tidwall/wal syncs as it closes, even a segment that has been cut
			return
		}
		if n.names != nil {
			n.storedNames, n.edits = maps.Clone(n.names), nil
		} else if n.unsynced() {
			n.stored, n.dirty = contentOf(n.flushed()), nil
		}
	}
}

func (n *inode) unsynced() bool { return len(n.dirty) > 0 || len(n.data.bytes) != len(n.stored.bytes) }

// flushed returns what the disk would hold after a sync.
func (n *inode) flushed() []byte {
	out := resized(n.stored.bytes, len(n.data.bytes))
	for _, r := range n.dirty {
		from, to := min(r[0], len(out)), min(r[1], len(out))
		copy(out[from:to], n.data.bytes[from:to])
	}
	return out
}

// tears returns ways in which a file's unsynced writes can reach the disk in part.
func (n *inode) tears() map[string][]byte {
	if len(n.dirty) == 0 {
		return nil
	}
	whole := n.flushed()
	// Zeros written ahead of a log's end look the same torn as whole.
	from, end := min(n.dirty[0][0], len(whole)), len(bytes.TrimRight(whole, "\x00"))
	middle, old := (from+end)/2, resized(n.stored.bytes, len(whole))
	lacking := func(at int) []byte {
		out, start := slices.Clone(whole), at/sectorSize*sectorSize
		copy(out[start:], old[start:min(start+sectorSize, len(old))])
		return out
	}
	return map[string][]byte{
		"is cut short":            whole[:max(middle, min(len(n.stored.bytes), len(whole)))],
		"has only its new length": old,
		"lacks its first sector":  lacking(from),
		"lacks a middle sector":   lacking(middle),
		"lacks its last sector":   lacking(max(end-1, 0)),
	}
}

// An image is the paths on a disk. A directory's content is nil.
type image map[string]*content

func (im image) fingerprint() (sum uint64) {
	for path, c := range im {
		entry := [2]uint64{maphash.String(seed, path)}
		if c != nil {
			entry[1] = c.hash
		}
		sum += maphash.Comparable(seed, entry)
	}
	return sum
}

func (im image) writeTo(home string) (err error) {
	for _, path := range slices.Sorted(maps.Keys(im)) {
		if c := im[path]; c == nil {
			err = os.Mkdir(filepath.Join(home, path), 0o700)
		} else {
			err = os.WriteFile(filepath.Join(home, path), c.bytes, 0o600)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// picture walks the tree, asking what each directory and file holds.
func (root *inode) picture(names func(*inode) map[string]*inode, data func(*inode) *content) image {
	im := image{}
	var walk func(path string, dir *inode)
	walk = func(path string, dir *inode) {
		for name, n := range names(dir) {
			if inner := filepath.Join(path, name); n.names == nil {
				im[inner] = data(n)
			} else {
				im[inner] = nil
				walk(inner, n)
			}
		}
	}
	walk(".", root)
	return im
}

// afterKill returns what the next process sees if the kernel lives on.
func (root *inode) afterKill() image {
	return root.picture(func(n *inode) map[string]*inode { return n.names }, func(n *inode) *content { return n.data })
}

// A risk is something that the disk may or may not have: one edit of a
// directory, or the unsynced data of a file.
type risk struct {
	name  string
	inode *inode
	edit  int
}

func (n *inode) risks(path string) (all []risk) {
	if n.names == nil && n.unsynced() {
		return []risk{{"the data of " + path, n, 0}}
	}
	for i, e := range n.edits {
		all = append(all, risk{e.step.String(), n, i})
	}
	for _, name := range slices.Sorted(maps.Keys(n.names)) {
		all = append(all, n.names[name].risks(filepath.Join(path, name))...)
	}
	return all
}

// afterPowerLoss yields what the disk could hold if the power failed now: none of
// what is at risk, all of it, each part alone, all but each part, and torn files.
func (root *inode) afterPowerLoss() iter.Seq2[string, image] {
	risks, flushed := root.risks("."), map[*inode]*content{}
	for _, r := range risks {
		if r.inode.names == nil {
			flushed[r.inode] = contentOf(r.inode.flushed())
		}
	}
	keeping := func(kept ...risk) image {
		return root.picture(func(dir *inode) map[string]*inode {
			names := maps.Clone(dir.storedNames)
			for _, r := range kept {
				if r.inode == dir {
					dir.edits[r.edit].applyTo(names)
				}
			}
			return names
		}, func(file *inode) *content {
			if slices.ContainsFunc(kept, func(r risk) bool { return r.inode == file }) {
				return flushed[file]
			}
			return file.stored
		})
	}
	images := map[string]image{"all that is unsynced is lost": keeping(), "nothing is lost": keeping(risks...)}
	for i, r := range risks {
		images["all is lost but "+r.name] = keeping(r)
		images["nothing is lost but "+r.name] = keeping(slices.Delete(slices.Clone(risks), i, i+1)...)
		whole := flushed[r.inode]
		for tear, data := range r.inode.tears() {
			flushed[r.inode] = contentOf(data)
			images[fmt.Sprint(r.name, " ", tear)] = keeping(risks...)
		}
		flushed[r.inode] = whole
	}
	return func(yield func(string, image) bool) {
		for _, loss := range slices.Sorted(maps.Keys(images)) {
			if !yield(loss, images[loss]) {
				return
			}
		}
	}
}
