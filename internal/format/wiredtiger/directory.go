package wiredtiger

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

const (
	turtleFile   = "WiredTiger.turtle"
	backupFile   = "WiredTiger.backup"
	metadataFile = "WiredTiger.wt"
	historyFile  = "WiredTigerHS.wt"
	catalogFile  = "_mdb_catalog.wt"
	// newestMajor is the version of WiredTiger in MongoDB 8.2.
	newestMajor = 12
)

// IsMark reports whether a file shows that its folder is a data directory.
func IsMark(file string) bool {
	return slices.Contains([]string{turtleFile, backupFile, metadataFile, catalogFile, "WiredTiger", "mongod.lock", "local.ns"}, path.Base(file))
}

// IsCollectionFile reports whether a file is named as that of a collection.
func IsCollectionFile(file string) bool {
	return path.Ext(file) == ".wt" && (strings.HasPrefix(path.Base(file), "collection") || path.Base(path.Dir(file)) == "collection")
}

// small returns the start of a file that is not a table, or nil if it is not there.
func (d *Database) small(name string) ([]byte, error) {
	file, found := d.files[name]
	if !found {
		return nil, nil
	}
	in, err := file.Open()
	if err != nil {
		return nil, err
	}
	defer in.Close()
	return io.ReadAll(io.LimitReader(in, 256<<20))
}

// refuseOthers returns an error for the directory of another engine.
func (d *Database) refuseOthers() error {
	storage, err := d.small("storage.bson")
	engine := "wiredTiger"
	if _, found := d.files["local.ns"]; found {
		engine = "mmapv1"
	}
	if new(codec.Format).Validate(storage) == nil {
		if named := value.Document(storage).Field("storage").Field("engine"); named.Type == codec.TypeString {
			engine = string(named.Text())
		}
	}
	if engine != "wiredTiger" {
		p := stream.Problemf(-1, "this is a data directory of the %s engine, and only WiredTiger's can be read", strings.ReplaceAll(engine, "mmapv1", "MMAPv1"))
		return stream.WithHint(p, "start a server of its version on a copy (for MMAPv1, 4.0 or older), and run mongodump")
	}
	return err
}

// addLines adds configurations from a text that has each on the line after its name.
func (d *Database) addLines(text []byte) {
	lines := strings.Split(strings.ReplaceAll(string(text), "\r\n", "\n"), "\n")
	for i := 0; i+1 < len(lines); i += 2 {
		d.configs[lines[i]] = config(lines[i+1])
	}
}

// loadConfigs reads what says where each file's checkpoint is. Without that, each is searched for.
func (d *Database) loadConfigs() error {
	backup, err := d.small(backupFile)
	if err != nil || len(backup) > 0 { // as a backup cursor leaves it
		d.addLines(backup)
		return err
	}
	turtle, err := d.small(turtleFile)
	if err != nil {
		return err
	}
	d.addLines(turtle)
	if major := d.configs["WiredTiger version"].number("major"); major > newestMajor {
		return stream.WithHint(stream.Problemf(-1, "it is of WiredTiger %d, and this release reads up to %d, that of MongoDB 8.2", major, newestMajor), newerHint)
	}
	if _, found := d.files[metadataFile]; !found {
		d.warn("%s is missing, so each file is read at the last checkpoint that it names itself", metadataFile)
		return nil
	}
	configs := map[string]config{}
	whole, err := d.readAll(metadataFile, func(key, value []byte) {
		configs[string(bytes.TrimSuffix(key, []byte{0}))] = config(bytes.TrimSuffix(value, []byte{0}))
	})
	for name, c := range configs {
		if whole {
			d.configs[name] = c
		}
	}
	return err
}

// readAll reads one of the tables that describe the others, and reports whether all of it could be. With salvage, damage is noted and is no error.
func (d *Database) readAll(name string, take func(key, value []byte)) (whole bool, _ error) {
	whole = true
	note := func(p *stream.Problem) error {
		whole = whole && p.Warning
		if !p.Warning && (!d.options.Salvage || errors.Is(p, errUnreadable)) {
			return p
		}
		d.problems = append(d.problems, p)
		return nil
	}
	r, err := d.openTable(name, d.options.Salvage, note)
	if p := stream.AsProblem(err, 0); p != nil {
		return false, note(p)
	} else if err != nil {
		return false, err
	}
	defer r.Close()
	if name != metadataFile && r.checkpoint != nil && d.time.IsZero() {
		d.time = r.checkpoint.time
	}
	r.take = func(key, value []byte) error {
		take(key, value)
		return nil
	}
	err = r.run()
	return whole, err
}

func (d *Database) openFile(name string) (*file, error) {
	source, found := d.files[name]
	if !found {
		return nil, &stream.Problem{File: d.name, Offset: -1, Message: "its file is missing: " + name, Hint: "--exclude-ns or --salvage goes on without it"}
	}
	in, err := source.Open()
	if err != nil {
		return nil, err
	}
	if err := in.Spool(); err != nil {
		in.Close()
		return nil, err
	}
	return &file{Stream: in, unit: defaultUnit, limit: 2*bson.MaxSize(&d.options.Format) + 16<<20}, nil
}

// openTable opens a file at its last checkpoint. Close must be called unless it fails.
func (d *Database) openTable(name string, salvage bool, report func(*stream.Problem) error) (*records, error) {
	f, err := d.openFile(name)
	if err != nil {
		return nil, err
	}
	r := &records{tree: tree{file: f, jobs: max(d.options.Jobs, 1), search: salvage, damaged: report}, stability: d.stability, history: d.history}
	r.checkpoint, err = d.checkpointOf(f, name, salvage, report)
	if err == nil {
		err = r.survive(f.checkStart())
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return r, nil
}

// checkStart checks the block that only says what the file is.
func (f *file) checkStart() error {
	block, err := f.read(nil, address{size: f.unit})
	switch {
	case err != nil:
		return err
	case string(block[:4]) == magic[:4] && checksumWithout(block, 8) == uint32(stream.Size(block[8:])) && string(block[:len(magic)]) != magic:
		return f.refusal(4, newerHint, "the file has a newer version than 1.0")
	case checksumWithout(block, 8) != uint32(stream.Size(block[8:])) || string(block[:len(magic)]) != magic:
		return f.problem(0, "the first block, which says that this is a WiredTiger file, is damaged")
	}
	return nil
}

// checkpointOf returns nil if all pages have to be searched for.
func (d *Database) checkpointOf(f *file, name string, salvage bool, report func(*stream.Problem) error) (*checkpoint, error) {
	if c, known := d.configs["file:"+name]; known {
		k, err := f.configured(c)
		if err == nil && salvage && k.root.size > 0 {
			return f.orOwn(&k, report)
		}
		return &k, err
	}
	k, found, later, err := f.ownCheckpoint()
	switch {
	case err != nil:
		return nil, err
	case found && later > 0:
		return &k, report(f.warning("%s are newer than its last checkpoint, of %s, and are not read", human.Plural(later, "page"), k.time.Format(timeLayout)))
	case found || f.Size == f.unit:
		return &k, nil
	}
	if _, err := f.searchRefusal(); err != nil {
		return nil, err
	}
	const noCheckpoint = "no checkpoint is named in the file, as none is before MongoDB 4.2"
	if !salvage {
		return nil, stream.WithHint(f.problem(-1, noCheckpoint), "--salvage searches it for pages, though deleted documents may be among them")
	}
	return nil, report(f.problem(-1, noCheckpoint+", so the newest page for each range of keys is read: deleted documents may be among them"))
}

// searchRefusal returns an error if the first block of data is of a kind that cannot be read.
func (f *file) searchRefusal() (seen bool, err error) {
	err = f.scan(func(_ page, a address) (bool, error) {
		if seen {
			return false, io.EOF
		}
		_, err := f.load(&loader{}, nil, a)
		seen = err == nil
		return seen, unlessDamage(err)
	})
	if errors.Is(err, io.EOF) {
		return true, nil
	}
	return seen, err
}

// orOwn returns a checkpoint, or if its root is lost and the file names a later one, that: the metadata is older than the file.
func (f *file) orOwn(k *checkpoint, report func(*stream.Problem) error) (*checkpoint, error) {
	_, lost := f.load(&loader{}, nil, k.root)
	if lost == nil {
		return k, nil
	}
	own, found, _, err := f.ownCheckpoint()
	if err != nil || !found || own.root == k.root || own.time.Before(k.time) {
		return k, err
	}
	return &own, report(f.problem(k.root.offset, "the checkpoint that the metadata names is gone, so the file's own is read, of %s", own.time.Format(timeLayout)))
}

func (f *file) warning(format string, args ...any) *stream.Problem {
	p := stream.Warningf(format, args...)
	p.Kind = stream.ErrNotice
	return f.Origin().Locate(p)
}

func (d *Database) warn(format string, args ...any) {
	d.problems = append(d.problems, &stream.Problem{Warning: true, File: d.name, Offset: -1, Message: fmt.Sprintf(format, args...), Kind: stream.ErrNotice})
}

// Starts reports whether an input starts as a file of WiredTiger does. Its first bytes are a fit size for BSON too.
func Starts(in *unwrap.Stream) bool { return in.HasPrefix(magic[:4]) && !in.IsBSON(&codec.Format{}) }

// Remains reports whether the first bytes of a damaged input hold a whole block.
func Remains(head, _ []byte) bool {
	f := &file{Stream: unwrap.New("", bytes.NewReader(head), unwrap.Watch{}), unit: defaultUnit, limit: len(head)}
	seen, _ := f.searchRefusal()
	return seen
}
