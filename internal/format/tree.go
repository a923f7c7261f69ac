package format

import (
	"cmp"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// maxNesting is how many folders, tars and zips may lie one inside another.
const maxNesting = 4

// tree is the files of a folder, a tar or a zip, from which one thing is to be read.
type tree struct {
	*Opened
	files []unwrap.File
	// dir is the folder's absolute path, or empty for a tar or a zip.
	dir string
	// root is the path in the tree of the folder that was asked for.
	root string
}

// candidate is something in a tree that can be read.
type candidate struct {
	// path is its file or folder, as a request's Member would name it.
	path     string
	what     string
	files    []unwrap.File
	open     func() error
	isNights bool
}

// openTree opens what is in a folder, a tar or a zip.
func (o *Opened) openTree() error {
	o.depth++
	if o.depth > maxNesting {
		return stream.WithHint(stream.Problemf(-1, "folders, tars and zips are nested more than %d deep", maxNesting), "unpack the outer ones first")
	}
	t := tree{Opened: o, root: cmp.Or(o.member, ".")}
	if err := t.list(); err != nil {
		return err
	}
	if o.member != "" {
		if done, err := t.narrow(); done || err != nil {
			return err
		}
	}
	candidates, err := t.candidates()
	switch {
	case err != nil:
		return err
	case len(candidates) == 0:
		return t.nothingHere()
	case len(candidates) > 1:
		return t.several(candidates)
	}
	t.warnOfOthers(candidates[0])
	return candidates[0].open()
}

func (t *tree) list() (err error) {
	r := t.request
	switch t.Format {
	case zip:
		t.files, err = t.in.ZipFiles()
	case tar:
		var damage []*stream.Problem
		t.files, damage, err = t.in.TarFiles(t.mayNeed, t.Options.Salvage)
		t.problems = append(t.problems, damage...)
	default:
		t.dir, err = filepath.Abs(r.Path)
		if err == nil {
			t.files, err = unwrap.FolderFiles(r.Path, r.Watch)
		}
	}
	t.files = slices.DeleteFunc(t.files, func(f unwrap.File) bool { return unwrap.IsLitter(f.Path) })
	return err
}

// mayNeed reports whether a file can be what is asked for, or lie beside that.
func (t *tree) mayNeed(file string) bool {
	return t.member == "" || within(file, t.member) || within(t.member, file) || path.Dir(file) == path.Dir(t.member)
}

// within reports whether a path is another, or lies under it.
func within(inner, outer string) bool {
	return outer == "." || inner == outer || strings.HasPrefix(inner, outer+"/")
}

// narrow keeps the files that the request's member names. done is set if that is one file, which has been opened.
func (t *tree) narrow() (done bool, err error) {
	member := t.member
	t.member = ""
	for _, file := range slices.Backward(t.files) { // a tar may hold a file again, and the later counts
		if rest, found := strings.CutPrefix(member+"/", file.Path+"/"); found {
			t.member = strings.TrimSuffix(rest, "/")
			return true, t.openFile(file)
		}
	}
	all := t.files
	t.files = slices.DeleteFunc(slices.Clone(all), func(f unwrap.File) bool { return !within(f.Path, member) })
	if len(t.files) > 0 {
		return false, nil
	}
	var paths []string
	for _, file := range all {
		paths = append(paths, file.Path)
	}
	return false, stream.Usagef("%s has no member %s; it has:%s", t.Name, member, human.List(paths))
}

// openFile opens one file of the tree as if it had been named by itself.
func (t *tree) openFile(file unwrap.File) error {
	inner, err := t.identifyFile(file)
	if err != nil {
		return err
	}
	// The outer stream has the inner one's bytes, so it lasts as long.
	outer := t.Opened
	outer.outer = append(outer.outer, outer.in)
	outer.in = inner.in
	outer.Name = inner.Name
	outer.Format = inner.Format
	outer.path, outer.describe = inner.path, inner.describe
	outer.fileName = path.Base(file.Path)
	outer.sibling = inner.sibling
	if t.dir != "" {
		outer.Size, outer.sibling = inner.Size, nil
	}
	return outer.open()
}

func (t *tree) identifyFile(file unwrap.File) (*Opened, error) {
	in, err := file.Open()
	if err != nil {
		return nil, err
	}
	inner := &Opened{Name: in.Name, Options: t.Options, Size: in.Size, request: t.request, in: in, repairs: t.repairs}
	if !t.Night.IsZero() && t.request.Format == "" { // a night that has been emptied or overwritten is damaged, not another format
		request := *t.request
		request.Format = CBSON
		inner.request = &request
	}
	if t.dir != "" {
		inner.path = filepath.Join(t.request.Path, filepath.FromSlash(file.Path))
	}
	dir := path.Dir(file.Path)
	inner.sibling = func(name string) (*unwrap.Stream, error) {
		i := slices.IndexFunc(t.files, func(f unwrap.File) bool { return f.Path == path.Join(dir, name) && f.Open != nil })
		if i < 0 {
			return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
		}
		return t.files[i].Open()
	}
	inner.describe = func() (*stream.Collection, error) {
		return mongodump.Describe(t.folderName(dir), path.Base(file.Path), inner.sibling)
	}
	if err := inner.detect(); err != nil {
		in.Close()
		return nil, stream.InFile(err, inner.Name)
	}
	return inner, nil
}

func (t *tree) warnOfOthers(read candidate) {
	isRead := map[string]bool{}
	for _, file := range read.files {
		isRead[file.Path] = true
	}
	others := slices.DeleteFunc(slices.Clone(t.files), func(f unwrap.File) bool { return isRead[f.Path] })
	if len(others) == 0 {
		return
	}
	kind := "part of a dump"
	if read.isNights {
		kind = "nights"
	}
	p := stream.Warningf("files that are no %s are not read: %d, such as %s", kind, len(others), others[0].Path)
	p.File, p.Kind = t.Name, stream.ErrNotice
	t.problems = append(t.problems, p)
}

func (t *tree) several(candidates []candidate) error {
	var lines []string
	for _, c := range candidates {
		lines = append(lines, fmt.Sprintf("%s (%s)", c.path, c.what))
	}
	slices.Sort(lines)
	return stream.Hinted("choose one with --member", "%s holds %d things that can be read:%s", t.Name, len(candidates), human.List(lines))
}

// nothingHere explains a tree in which nothing is recognised. One file is left to explain itself.
func (t *tree) nothingHere() error {
	isOffice := slices.ContainsFunc(t.files, func(f unwrap.File) bool { return f.Path == "[Content_Types].xml" })
	switch {
	case isOffice:
		return stream.Problemf(-1, "this is an Excel workbook or another Office document, not MongoDB data")
	case len(t.files) == 1 && t.files[0].Size > 0:
		return t.openFile(t.files[0])
	}
	p := stream.Problemf(-1, "there is no dump here: expected .bson files as mongodump writes them, an archive, a .cbson file or JSON")
	if len(t.files) > 0 {
		p.Hint = "to see what is wrong with a file such as " + t.files[0].Path + ", name it with --member"
	}
	return p
}
