package codec

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// MaxNameSize is the longest name that a dictionary holds, in bytes.
const MaxNameSize = 255

// Field is an entry of a dictionary.
type Field struct {
	ID   uint16
	Name string
	// Type is a hint: the first type seen under this name, or 0.
	Type Type
}

// Dictionary gives field names their ids. Ids start at 1 and are never reused.
// The zero value is empty and ready to use. It is not safe for concurrent use,
// but the [Names] that it hands out are.
type Dictionary struct {
	// Version counts the dictionary's changes. Whoever stores it raises it.
	Version int

	fields []Field
	ids    map[string]uint16
	keys   [][]byte // by id: the name and a NUL, or nil
}

// ID returns the id of a name.
func (d *Dictionary) ID(name []byte) (uint16, bool) {
	id, ok := d.ids[string(name)]
	return id, ok
}

// Add returns the id of a name, giving it the next one if it is new. It returns
// 0 if the name is too long or the dictionary is full.
func (d *Dictionary) Add(name []byte, t Type) uint16 {
	if id, ok := d.ID(name); ok || d.Full() || len(name) > MaxNameSize {
		return id
	}
	field := Field{ID: uint16(max(len(d.keys), 1)), Name: string(name), Type: t}
	if d.Put(field) != nil {
		return 0
	}
	return field.ID
}

// Full reports whether the last id has been given out.
func (d *Dictionary) Full() bool { return len(d.keys) > math.MaxUint16 }

// Put adds a field under the id that it already has, which must be above every
// id so far. A name may have several ids; ID returns the first.
func (d *Dictionary) Put(f Field) error {
	switch {
	case f.ID == 0:
		return fmt.Errorf("name %q has id 0, which is reserved", f.Name)
	case int(f.ID) < len(d.keys):
		return fmt.Errorf("name %q has id %d, which is repeated or out of order", f.Name, f.ID)
	case len(f.Name) > MaxNameSize:
		return fmt.Errorf("the name of id %d has %d bytes; the limit is %d", f.ID, len(f.Name), MaxNameSize)
	case strings.IndexByte(f.Name, 0) >= 0:
		return fmt.Errorf("name %q holds a NUL", f.Name)
	}
	if d.ids == nil {
		d.ids = map[string]uint16{}
	}
	if _, ok := d.ids[f.Name]; !ok {
		d.ids[f.Name] = f.ID
	}
	key := make([]byte, len(f.Name)+1, max(len(f.Name)+1, 16)) // room for swar.Append's short copy
	copy(key, f.Name)
	d.keys = append(append(d.keys, make([][]byte, int(f.ID)-len(d.keys))...), key)
	d.fields = append(d.fields, f)
	return nil
}

// Fields returns the entries in order of id. The caller must not change them.
func (d *Dictionary) Fields() []Field { return slices.Clip(d.fields) }

// Names returns the names that the dictionary has now, without copying them.
func (d *Dictionary) Names() *Names { return &Names{keys: d.keys} }

// Names is an unchanging view of a dictionary, from id to name.
type Names struct{ keys [][]byte }

// Name returns the name of an id. The caller must not change it.
func (n *Names) Name(id uint16) ([]byte, bool) {
	key := n.key(id)
	if key == nil {
		return nil, false
	}
	return key[:len(key)-1], true
}

func (n *Names) key(id uint16) []byte {
	if int(id) < len(n.keys) {
		return n.keys[id]
	}
	return nil
}
