package format

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"sync"

	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// location is where files lie side by side: a folder, or a tar or a zip.
type location struct {
	// prefix and a file's name tell that file from those of other locations.
	prefix string
	open   func(name string) (*unwrap.Stream, error)
	// onDisk is set for a folder, which prefix then is.
	onDisk bool
}

// namedPlace is one of the request's places for bases: a location, or one file there.
type namedPlace struct {
	location
	file string
}

// baseFinder says where the bases of an input may be.
type baseFinder struct {
	*Opened
	// named is made only for an increment, as it opens files.
	named func() []namedPlace
}

// attachBases opens the files that an increment rests on. Other inputs have none.
func (o *Opened) attachBases() error {
	r, ok := o.Source.(*cbson.Reader)
	if !ok || o.request.withoutBases {
		return nil
	}
	f := &baseFinder{Opened: o}
	f.named = sync.OnceValue(f.namedPlaces)
	var beside []location
	if o.path != "" {
		beside = f.foldersOf(o.path)
	} else if o.sibling != nil {
		beside = []location{{prefix: o.Name, open: o.sibling}}
	}
	return r.Attach(func(name string) []cbson.Place { return f.places(name, beside, true) }, o.request.Snapshots)
}

func (f *baseFinder) folder(dir string) location {
	return location{prefix: filepath.Clean(dir), onDisk: true, open: func(name string) (*unwrap.Stream, error) {
		return unwrap.Open(filepath.Join(dir, name), f.request.Watch.Uncounted())
	}}
}

// foldersOf returns the folder of a file, and that of its target if it is a symbolic link.
func (f *baseFinder) foldersOf(file string) []location {
	folders := []location{f.folder(filepath.Dir(file))}
	if target, isLink := linkTarget(file); isLink {
		folders = append(folders, f.folder(filepath.Dir(target)))
	}
	return folders
}

func linkTarget(file string) (target string, isLink bool) {
	if _, err := os.Readlink(file); err != nil {
		return "", false
	}
	target, err := filepath.EvalSymlinks(file)
	return target, err == nil
}

func (f *baseFinder) namedPlaces() (places []namedPlace) {
	for _, named := range f.request.Bases {
		if info, _ := os.Stat(named); info != nil && info.IsDir() {
			places = append(places, namedPlace{location: f.folder(named)})
		} else if bundle, ok := f.bundle(named, info); ok {
			places = append(places, namedPlace{location: bundle})
		} else {
			places = append(places, namedPlace{location: f.folder(filepath.Dir(named)), file: filepath.Base(named)})
		}
	}
	return places
}

// bundle returns a tar or a zip as a location, in which a file is found by its name at any depth.
func (f *baseFinder) bundle(file string, info fs.FileInfo) (_ location, ok bool) {
	if info == nil || !info.Mode().IsRegular() || path.Ext(unwrap.TrimCompression(file)) == ".cbson" {
		return location{}, false
	}
	opened, err := identify(&Request{Path: file, Keys: f.request.Keys, Options: f.Options, Watch: f.request.Watch.Uncounted()})
	if err != nil || opened.Format != tar && opened.Format != zip {
		opened.Close()
		return location{}, false
	}
	f.in.OwnStream(opened.in)
	t := tree{Opened: opened}
	listErr := t.list()
	return location{prefix: file, open: func(name string) (*unwrap.Stream, error) {
		if listErr != nil {
			return nil, cbson.Unreadable(listErr)
		}
		for _, member := range slices.Backward(t.files) {
			if path.Base(member.Path) == name {
				return member.Open()
			}
		}
		return nil, fs.ErrNotExist
	}}, true
}

// places returns where a base of some name may be. What the request names comes first, as it may stand in for a
// damaged copy. A file that it names by another name is taken first only for the input's own base, which is nearest.
func (f *baseFinder) places(name string, beside []location, nearest bool) []cbson.Place {
	var first, last []cbson.Place
	for _, named := range f.named() {
		switch {
		case named.file == "":
			first = append(first, f.placesIn(named.location, name)...)
		case nearest || unwrap.TrimCompression(named.file) == unwrap.TrimCompression(name):
			first = append(first, f.place(named.location, named.file))
		default:
			last = append(last, f.place(named.location, named.file))
		}
	}
	for _, l := range beside {
		first = append(first, f.placesIn(l, name)...)
	}
	return append(first, last...)
}

// placesIn returns a name in a location, and the names that the file has if it has been compressed or unpacked since.
func (f *baseFinder) placesIn(l location, name string) []cbson.Place {
	bare := unwrap.TrimCompression(name)
	places := []cbson.Place{f.place(l, name), f.place(l, bare)}
	for _, suffix := range unwrap.WrapperSuffixes {
		places = append(places, f.place(l, bare+suffix))
	}
	return places
}

func (f *baseFinder) place(l location, name string) cbson.Place {
	file := filepath.Join(l.prefix, name)
	return cbson.Place{
		Path: file,
		Open: func() (*unwrap.Stream, error) { return f.unwrapBase(l.open(name)) },
		Beside: func(name string) []cbson.Place {
			if l.onDisk {
				return f.places(name, f.foldersOf(file), false)
			}
			return f.places(name, []location{l}, false)
		},
	}
}

func (f *baseFinder) unwrapBase(in *unwrap.Stream, err error) (*unwrap.Stream, error) {
	if err != nil {
		return nil, err
	}
	request := *f.request
	request.Format = CBSON
	request.Options.Salvage = false
	if _, err := detect(in, &request); err != nil {
		in.Close()
		return nil, stream.InFile(err, in.Name)
	}
	return in, nil
}

// NameAsBase returns the name by which an increment is to know this file. A symbolic link to a file
// beside it, such as latest.cbson, will lead elsewhere tomorrow, so there it is the name of the target.
func (o *Opened) NameAsBase() string {
	if target, isLink := linkTarget(o.path); isLink {
		dir, err := filepath.EvalSymlinks(filepath.Dir(o.path))
		if err == nil && dir == filepath.Dir(target) {
			return filepath.Base(target)
		}
	}
	return o.fileName
}

// Outline tells what a .cbson file holds and rests on, by its index alone. name is its NameAsBase.
func Outline(r Request) (_ *cbson.Outline, name string, _ error) {
	r.Seekable = true
	r.withoutBases = true
	o, err := Open(r)
	if err != nil {
		return nil, "", err
	}
	defer o.Close()
	reader, ok := o.Source.(*cbson.Reader)
	if !ok {
		return nil, "", &stream.Problem{File: o.Name, Offset: -1, Message: "it is no .cbson file"}
	}
	outline, err := reader.Outline()
	return outline, o.NameAsBase(), err
}

// BaseOf returns the name of the file that a .cbson file rests on, or "" if it is no increment.
// A damaged file is searched for that, as salvage would still use its base.
func BaseOf(r Request) (string, error) {
	r.withoutBases = true
	o, err := Open(r)
	if stream.AsProblem(err, 0) != nil {
		r.Options.Salvage = true
		o, err = Open(r)
	}
	if err != nil {
		return "", err
	}
	defer o.Close()
	if reader, ok := o.Source.(*cbson.Reader); ok {
		return reader.BaseName(), nil
	}
	return "", nil
}
