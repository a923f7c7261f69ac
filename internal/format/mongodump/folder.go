package mongodump

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// maxMetadata bounds a metadata file, which an archive has to hold in one document.
const maxMetadata = 16 << 20

// DefaultDB is the database of documents that come without one.
const DefaultDB = "test"

// Folder is a dump folder as a source, on disk or in a tar or zip.
type Folder struct {
	catalog stream.Catalog
	data    map[*stream.Collection]*content
	// Problems were found on opening, and are reported on reading.
	Problems []*stream.Problem
	// isDatabase is set if the files are one database's, right in the folder that was named.
	isDatabase bool
	// Size is that of the dump's files.
	Size int64
}

// content is where a collection's documents are.
type content struct {
	files []unwrap.File
	// size and crc are those of the documents, or 0 if the dump does not say.
	size int64
	crc  uint64
}

// pair is the files of one collection.
type pair struct {
	db, stem, suffix string
	data, metadata   *unwrap.File
}

// OpenFolder reads the catalog of the dump among these files. name is for
// messages, and rootName is the database's if the files are right in the root.
func OpenFolder(name, rootName string, files []unwrap.File) (*Folder, error) {
	f := &Folder{data: map[*stream.Collection]*content{}}
	root := commonRoot(files)
	if root != "" {
		rootName = path.Base(root)
	}
	pairs, err := f.pairUp(name, root, rootName, files)
	if err != nil {
		return nil, err
	}

	for _, p := range pairs {
		c := &stream.Collection{DB: p.db, Name: nameOf(p.stem), View: p.data == nil, Dumped: true}
		if p.metadata != nil {
			c.Metadata, err = readSmall(p.metadata)
			if err != nil {
				return nil, err
			}
			if isCut(p.stem) {
				c.Name = cmp.Or(ParseMetadata(c.Metadata).CollectionName, c.Name)
			}
		}
		if p.stem != stem(c.Name) || p.suffix == oldDataSuffix {
			c.FileName = p.stem + cmp.Or(p.suffix, dataSuffix)
		}
		f.catalog.Collections = append(f.catalog.Collections, c)
		if p.data != nil {
			f.data[c] = &content{files: []unwrap.File{*p.data}}
		}
	}
	f.joinTimeSeries(name)
	slices.SortStableFunc(f.catalog.Collections, func(a, b *stream.Collection) int {
		if (a.DB == "") != (b.DB == "") { // the oplog comes last, as it is applied last
			return cmp.Compare(b.DB, a.DB)
		}
		return cmp.Or(cmp.Compare(a.DB, b.DB), cmp.Compare(a.Name, b.Name))
	})
	return f, nil
}

func (f *Folder) warn(file, format string, args ...any) {
	f.Problems = append(f.Problems, stream.Origin{File: file}.Locate(stream.Warningf(format, args...)))
}

func (f *Folder) pairUp(name, root, rootName string, files []unwrap.File) ([]*pair, error) {
	byName, inFolders := map[string]*pair{}, false
	for i := range files {
		file := &files[i]
		if !IsDumpFile(file.Path) {
			continue
		}
		dir, base := path.Split(file.Path[len(root):])
		stem, suffix := fileKind(base)
		p := cmp.Or(byName[dir+stem], &pair{db: strings.TrimSuffix(dir, "/"), stem: stem})
		slot := &p.metadata
		if suffix == dataSuffix || suffix == oldDataSuffix {
			slot, p.suffix = &p.data, suffix
		}
		if *slot != nil && (*slot).Path != file.Path { // a tar may hold a file again, and the later counts
			return nil, &stream.Problem{File: name, Offset: -1, Message: "both " + (*slot).Path + " and " + file.Path + " are here, and only one can be right"}
		}
		*slot = file
		byName[dir+stem] = p
		inFolders = inFolders || dir != ""
		f.Size += file.Size
	}

	var pairs []*pair
	isDatabase := !inFolders && slices.ContainsFunc(slices.Collect(maps.Values(byName)), func(p *pair) bool {
		return p.stem != "" && (p.stem != oplogName || p.metadata != nil)
	})
	f.isDatabase = isDatabase && root == ""
	for _, key := range slices.Sorted(maps.Keys(byName)) {
		p := byName[key]
		if p.db == "" && (isDatabase || p.stem != "" && p.stem != oplogName) {
			p.db = cmp.Or(rootName, DefaultDB)
		}
		var err error
		switch {
		case p.stem != "":
			pairs = append(pairs, p)
		case f.catalog.Prelude != nil:
			f.warn(name, "only one prelude.json is kept, and %s is not", p.metadata.Path)
		default:
			f.catalog.PreludeDB = p.db
			f.catalog.Prelude, err = readSmall(p.metadata)
			if err != nil {
				return nil, err
			}
		}
	}
	return pairs, nil
}

// joinTimeSeries makes one collection of x's metadata and system.buckets.x's documents.
func (f *Folder) joinTimeSeries(name string) {
	buckets := map[[2]string]*stream.Collection{}
	for c := range f.data {
		if c.Metadata == nil {
			buckets[[2]string{c.DB, cmp.Or(c.FileName, stem(c.Name)+dataSuffix)}] = c
		}
	}
	joined := map[*stream.Collection]bool{}
	for _, c := range f.catalog.Collections {
		if !c.View {
			continue
		}
		kind := ParseMetadata(c.Metadata).Type
		data := cmp.Or(buckets[[2]string{c.DB, stem(stream.BucketsPrefix+c.Name) + dataSuffix}], buckets[[2]string{c.DB, stream.BucketsPrefix + stem(c.Name) + dataSuffix}])
		if kind == typeTimeSeries && data != nil {
			c.View = false
			c.Buckets = true
			f.data[c] = f.data[data]
			joined[data] = true
		} else if kind != typeView {
			f.warn(name, "%s has metadata but no .bson file", c.Namespace())
		}
	}
	f.catalog.Collections = slices.DeleteFunc(f.catalog.Collections, func(c *stream.Collection) bool { return joined[c] })
}

func readSmall(file *unwrap.File) ([]byte, error) {
	in, err := file.Open()
	if err != nil {
		return nil, err
	}
	defer in.Close()
	if err := in.Decompress(&codec.Format{}); err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(in, maxMetadata+1))
	if len(text) > maxMetadata {
		return nil, in.Origin().Locate(stream.Problemf(-1, "expected at most %d bytes of metadata, found more", maxMetadata))
	}
	return text, err
}

// Catalog implements stream.Source.
func (f *Folder) Catalog() *stream.Catalog { return &f.catalog }

// Read implements stream.Source.
func (f *Folder) Read(sink stream.Sink, o *stream.Options) error {
	for _, p := range f.Problems {
		if err := sink.Report(p); err != nil {
			return err
		}
	}
	for _, c := range stream.InOrder(f.catalog.Collections, o.First) {
		if !sink.Wants(c) {
			continue
		}
		err := stream.ErrEnded
		if data, ok := f.data[c]; ok {
			err = data.send(c, sink, o)
		}
		// Damage ends one file, and the sink says whether the others are still wanted.
		if p := stream.AsProblem(err, 0); p != nil {
			err = cmp.Or(sink.Report(p), stream.ErrEnded)
		}
		if errors.Is(err, stream.ErrEnded) {
			err = stream.SendLast(sink, c)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// StoredSize implements stream.Sized.
func (f *Folder) StoredSize(c *stream.Collection) (size int64, known bool) {
	if data := f.data[c]; data != nil {
		for _, file := range data.files {
			size += file.Size
		}
	}
	return size, true
}

// send sends the documents but not their end, for which it returns stream.ErrEnded.
func (data *content) send(c *stream.Collection, sink stream.Sink, o *stream.Options) error {
	var size int64
	var crc uint64
	seen := func(docs []byte) {
		size += int64(len(docs))
		if data.crc != 0 {
			crc = simd.CRC64(crc, docs)
		}
	}
	for _, file := range data.files {
		if err := sendFile(file, c, sink, o, seen); err != nil {
			return err
		}
	}
	if crc == data.crc && (data.size == 0 || size > 0) {
		return stream.ErrEnded
	}
	p := stream.Problemf(-1, "the documents are damaged or missing: expected %d bytes with CRC %016x, found %d with %016x", data.size, data.crc, size, crc)
	p.Namespace = c.Namespace()
	return p
}

func sendFile(file unwrap.File, c *stream.Collection, sink stream.Sink, o *stream.Options, seen func([]byte)) error {
	in, err := file.Open()
	if err != nil {
		return err
	}
	defer in.Close()
	if err := in.Decompress(&o.Format); err != nil {
		return err
	}
	framer := bson.Framer{In: in, Sink: sink, Options: o}
	return framer.SendAll(c, seen)
}

// AdoptPrelude takes the prelude.json of the folder above, as mongorestore does,
// if this is one database's folder on disk and has none.
func (f *Folder) AdoptPrelude(dir string, watch unwrap.Watch) {
	if f.catalog.Prelude != nil || !f.isDatabase {
		return
	}
	for _, name := range []string{preludeName, preludeName + ".gz"} {
		above := unwrap.File{Open: func() (*unwrap.Stream, error) {
			return unwrap.Open(filepath.Join(filepath.Dir(dir), name), watch)
		}}
		if text, err := readSmall(&above); err == nil {
			f.catalog.Prelude = text
			return
		}
	}
}
