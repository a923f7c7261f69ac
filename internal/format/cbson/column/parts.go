package column

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Part is a stretch of a block's bytes, or with no size, a note on the one before.
type Part struct {
	Size       int
	Depth      int
	Path, Text string
}

// Parts describes a block: its groups in order, and its columns under the group that lists them.
func (d *Decoder) Parts(data []byte, b Block) ([]Part, error) {
	if err := d.open(data, b); err != nil {
		return nil, err
	}
	paths := make([]string, len(d.nodes))
	for i, n := range d.nodes[1:] {
		// A crafted tree could make the paths long, and they are only for show.
		parent := paths[n.parent]
		paths[i+1] = JoinPath(parent[:min(len(parent), 1<<10)], step(n.role, n.name[:min(len(n.name), 1<<10)]))
	}
	owners := make([][]string, len(d.groups))
	var notes []Part
	for i := range d.columns {
		c := &d.columns[i]
		path := cmp.Or(paths[c.index], "(document)")
		if !d.load(c) {
			return nil, cmp.Or(d.err, malformed("column %d", i))
		}
		for _, group := range c.groups {
			if !slices.Contains(owners[group], path) && len(owners[group]) < 8 {
				owners[group] = append(owners[group], path)
			}
		}
		what := c.typ.String()
		if c.typ == typeKey {
			what = "names"
		}
		notes = append(notes, Part{Depth: 1, Path: path, Text: strings.TrimSuffix(fmt.Sprintf("column %s: %d × %s, %s", path, c.count, what, summary(c.used)), ", ")})
	}

	var parts []Part
	at := 0
	for i, g := range d.groups {
		how := [...]string{"stored", b.Method.String(), "FSE", "mixing", "unknown"}[min(g.how, 4)]
		part := Part{Size: g.end - at, Path: strings.Join(owners[i], ", ")}
		part.Text = fmt.Sprintf("group %d, %s, %d bytes unpacked: %s", i, how, g.size, cmp.Or(part.Path, "empty"))
		if i == 0 {
			part.Text = fmt.Sprintf("columns; group 0, %s, %d bytes unpacked, describes them:", how, g.size)
		}
		parts = append(parts, part)
		at = g.end
		if i == 0 {
			parts = append(parts, notes...)
		}
	}
	return parts, nil
}
