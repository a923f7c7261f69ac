package mongodump

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/format/bson"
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
	data    map[*stream.Collection]unwrap.File
	// Problems were found on opening, and are reported on reading.
	Problems []*stream.Problem
	// isDatabase is set if the files are one database's, right in the folder that was named.
	isDatabase bool
	// Size is that of the dump's files.
	Size int64
}

// pair is the files of one collection.
type pair struct {
	db, stem, suffix string
	data, metadata   *unwrap.File
}

// OpenFolder reads the catalog of the dump among these files. name is for
// messages, and rootName is the database's if the files are right in the root.
func OpenFolder(name, rootName string, files []unwrap.File) (*Folder, error) {
	f := &Folder{data: map[*stream.Collection]unwrap.File{}}
	root, err := f.findRoot(name, files)
	if err != nil {
		return nil, err
	}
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
			f.data[c] = *p.data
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

// findRoot returns the deepest folder that holds all of the dump's files, with a slash unless it is the top.
func (f *Folder) findRoot(name string, files []unwrap.File) (string, error) {
	var dump, others []string
	for _, file := range files {
		switch base := path.Base(file.Path); {
		case base == "WiredTiger" || base == "WiredTiger.wt" || base == "_mdb_catalog.wt" || base == "mongod.lock" || base == "local.ns",
			base == "storage.bson" && slices.ContainsFunc(files, func(f unwrap.File) bool { return path.Ext(f.Path) == ".wt" }):
			return "", &stream.Problem{File: name, Offset: -1, Message: "this is a MongoDB data directory, not a dump", Hint: bson.DataDirectoryHint}
		case IsDumpFile(file.Path):
			dump = append(dump, file.Path)
		case !isLitter(file.Path):
			others = append(others, file.Path)
		}
	}
	if len(dump) == 0 {
		p := &stream.Problem{File: name, Offset: -1, Message: "there is no dump here: expected .bson or .metadata.json files, as mongodump writes them"}
		if i := slices.IndexFunc(others, func(file string) bool { return path.Ext(file) == ".wt" }); i >= 0 {
			p.Message, p.Hint = "this is part of a MongoDB data directory, not a dump", bson.DataDirectoryHint
		} else if len(others) > 0 {
			p.Hint = "to read a file such as " + others[0] + ", name it by itself"
		}
		return "", p
	}
	root, _ := path.Split(dump[0])
	for _, file := range dump {
		for !strings.HasPrefix(file, root) {
			root, _ = path.Split(strings.TrimSuffix(root, "/"))
		}
	}
	for _, file := range dump {
		if strings.Count(file[len(root):], "/") > 1 {
			return "", &stream.Problem{File: name, Offset: -1, Message: "there is more than one dump here, such as the one with " + file, Hint: "name the folder of one"}
		}
	}
	if len(others) > 0 {
		f.warn(name, "files that are no part of a dump are not read: %d, such as %s", len(others), others[0])
		f.Problems[0].Kind = stream.ErrNotice
	}
	return root, nil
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
		if file, ok := f.data[c]; ok {
			err = sendFile(file, c, sink, o)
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

func sendFile(file unwrap.File, c *stream.Collection, sink stream.Sink, o *stream.Options) error {
	in, err := file.Open()
	if err != nil {
		return err
	}
	defer in.Close()
	if err := in.Decompress(&o.Format); err != nil {
		return err
	}
	return bson.Send(in, c, sink, o)
}

// Describe returns the collection in a file that was named by itself: its name
// and its folder's, and the metadata beside it if it is a dump's.
func Describe(file string) (*stream.Collection, error) {
	dir, base := filepath.Split(file)
	c := &stream.Collection{DB: DefaultDB}
	if abs, err := filepath.Abs(dir); err == nil && !strings.ContainsAny(filepath.Base(abs), `/\. "$`) {
		c.DB = filepath.Base(abs)
	}
	fileStem, suffix := fileKind(base)
	if suffix != dataSuffix && suffix != oldDataSuffix {
		base = unwrap.TrimCompression(base)
		c.Name = cmp.Or(strings.TrimSuffix(base, path.Ext(base)), base)
		return c, nil
	}

	c.Name = nameOf(fileStem)
	series, isBuckets := strings.CutPrefix(fileStem, stream.BucketsPrefix)
	for _, name := range []string{fileStem + metadataSuffix, fileStem + metadataSuffix + ".gz", series + metadataSuffix, series + metadataSuffix + ".gz"} {
		text, err := readSmall(&unwrap.File{Open: func() (*unwrap.Stream, error) { return unwrap.Open(dir+name, unwrap.Watch{}) }})
		if _, failed := errors.AsType[*fs.PathError](err); failed && !errors.Is(err, fs.ErrPermission) {
			continue
		} else if err != nil {
			return nil, err
		}
		m := ParseMetadata(text)
		if isBuckets && !strings.HasPrefix(name, fileStem) {
			if m.Type != typeTimeSeries {
				break
			}
			c.Name = nameOf(series)
			c.Buckets = true
		} else if isCut(fileStem) {
			c.Name = cmp.Or(m.CollectionName, c.Name)
		}
		c.Metadata, c.Dumped = text, true
		return c, nil
	}
	if c.Name == oplogName { // a collection of that name has metadata
		c.DB = ""
	}
	return c, nil
}

// AdoptPrelude takes the prelude.json of the folder above, as mongorestore does,
// if this is one database's folder on disk and has none.
func (f *Folder) AdoptPrelude(dir string) {
	if f.catalog.Prelude != nil || !f.isDatabase {
		return
	}
	for _, name := range []string{preludeName, preludeName + ".gz"} {
		above := unwrap.File{Open: func() (*unwrap.Stream, error) {
			return unwrap.Open(filepath.Join(filepath.Dir(dir), name), unwrap.Watch{})
		}}
		if text, err := readSmall(&above); err == nil {
			f.catalog.Prelude = text
			return
		}
	}
}
