package format

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// group is several files of bare documents as one source, such as a folder of
// JSON exports. Each is opened for its catalog, and again when it is read.
type group struct {
	tree    *tree
	catalog stream.Catalog
	members []groupMember
}

type groupMember struct {
	file unwrap.File
	// collections has the group's for each of the file's own.
	collections []*stream.Collection
}

func (t *tree) openGroup(files []unwrap.File) error {
	if len(files) == 1 {
		return t.openFile(files[0])
	}
	g := &group{tree: t}
	owners := map[[2]string]string{}
	var size int64
	for _, file := range files {
		inner, err := g.open(file)
		if err != nil {
			return err
		}
		collections := inner.Catalog().Collections
		inner.Close()
		for _, c := range collections {
			if other, taken := owners[[2]string{c.DB, c.Name}]; taken {
				return stream.Hinted("choose one with --member", "%s and %s would both be the collection %s", other, file.Path, c.Namespace())
			}
			owners[[2]string{c.DB, c.Name}] = file.Path
		}
		g.members = append(g.members, groupMember{file, collections})
		g.catalog.Collections = append(g.catalog.Collections, collections...)
		size += file.Size
	}
	t.repairs.Take() // they are made again on reading
	if t.dir != "" {
		t.Size = size
	}
	t.Format, t.Source = Files, g
	return nil
}

func (g *group) open(file unwrap.File) (*Opened, error) {
	inner, err := g.tree.identifyFile(file)
	if err != nil {
		return nil, err
	}
	inner.depth = g.tree.depth
	if err := inner.open(); err != nil {
		inner.Close()
		return nil, stream.InFile(err, inner.Name)
	}
	return inner, nil
}

// Catalog implements stream.Source.
func (g *group) Catalog() *stream.Catalog { return &g.catalog }

// StoredSize implements stream.Sized.
func (g *group) StoredSize(c *stream.Collection) (int64, bool) {
	for _, m := range g.members {
		if len(m.collections) == 1 && m.collections[0] == c {
			return m.file.Size, true
		}
	}
	return 0, false
}

// Read implements stream.Source.
func (g *group) Read(sink stream.Sink, o *stream.Options) error {
	for _, m := range g.members {
		if !slices.ContainsFunc(m.collections, sink.Wants) {
			continue
		}
		err := g.readMember(m, sink, o)
		// Damage ends one file, and the sink says whether the others are still wanted.
		if p := stream.AsProblem(err, 0); p != nil {
			err = sink.Report(p)
		}
		if err != nil && !errors.Is(err, stream.ErrEnded) {
			return err
		}
	}
	return nil
}

func (g *group) readMember(m groupMember, sink stream.Sink, o *stream.Options) error {
	inner, err := g.open(m.file)
	if err != nil {
		return err
	}
	defer inner.Close()
	own := inner.Catalog().Collections
	if len(own) != len(m.collections) {
		return fmt.Errorf("%s changed while it was read", inner.Name)
	}
	mapped := &mappedSink{Sink: sink, to: map[*stream.Collection]*stream.Collection{}}
	for i, c := range own {
		mapped.to[c] = m.collections[i]
	}
	options := *o
	options.Format = inner.Options.Format
	return stream.InFile(inner.Source.Read(mapped, &options), inner.Name)
}

// mappedSink passes a source's chunks on as those of other collections.
type mappedSink struct {
	stream.Sink
	to map[*stream.Collection]*stream.Collection
}

func (m *mappedSink) Wants(c *stream.Collection) bool { return m.Sink.Wants(m.to[c]) }

func (m *mappedSink) Pass(c *stream.Collection, count int, force bool) (bool, error) {
	return m.Sink.Pass(m.to[c], count, force)
}

func (m *mappedSink) Send() error {
	chunk, err := m.Chunk()
	if err != nil {
		return err
	}
	chunk.Collection = m.to[chunk.Collection]
	return m.Sink.Send()
}
