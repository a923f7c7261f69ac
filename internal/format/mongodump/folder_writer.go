package mongodump

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/cbson/cbson/internal/stream"
)

// Destination is an empty folder to write a dump into.
type Destination interface {
	// Append opens a file for writing at its end, and makes it the first time.
	Append(name string) (io.WriteCloser, error)
}

// FolderWriter writes a dump folder. It keeps one file open at a time, however
// the collections interleave.
type FolderWriter struct {
	*export
	folder  Destination
	out     *output
	suffix  string
	paths   map[*stream.Collection]string
	started map[string]bool

	file    io.WriteCloser
	current string
	// Size is the number of bytes written.
	Size int64
}

// NewFolderWriter starts a dump of a catalog. Close must be called unless it fails.
func NewFolderWriter(folder Destination, cat *stream.Catalog, o WriterOptions) (*FolderWriter, error) {
	x, err := newExport(cat, o.Report)
	if err != nil {
		return nil, err
	}
	w := &FolderWriter{export: x, folder: folder, paths: map[*stream.Collection]string{}, started: map[string]bool{}}
	if o.Gzip {
		w.suffix = ".gz"
	}
	w.out = newOutput(o.Gzip, o.Jobs, w.append)
	err = w.writeMetadata()
	if err == nil {
		err = w.writePrelude(cat)
	}
	if err != nil {
		return nil, errors.Join(err, w.Close(false))
	}
	return w, nil
}

// fileNames returns those of a collection's two files, without a suffix of compression.
func (w *FolderWriter) fileNames(e *exported) (data, metadata string) {
	data = stem(e.dataName) + dataSuffix
	metadata = stem(e.Name) + metadataSuffix
	oldStem, suffix := fileKind(e.FileName)
	if !isPlainName(e.FileName) || oldStem+suffix != e.FileName || suffix == metadataSuffix || nameOf(oldStem) != e.Name {
		return data, metadata
	}
	if _, err := url.QueryUnescape(oldStem); err != nil {
		w.warn("rename it to "+data+", or export with --archive", "mongorestore will refuse the file name %s, which is kept from the dump", e.FileName)
	}
	if w.suffix != "" { // mongorestore skips x.bin.gz without a word
		suffix = dataSuffix
	}
	if e.dataName == e.Name {
		data = oldStem + suffix
	}
	return data, oldStem + metadataSuffix
}

func (w *FolderWriter) writeMetadata() error {
	owners, folded := map[string]string{}, map[string]string{}
	claim := func(file, owner string) error {
		if other, taken := owners[file]; taken {
			return stream.Problemf(-1, "%s and %s would both be written to %s", other, owner, file)
		}
		owners[file] = owner
		return nil
	}
	warnOfCase := func(name string) {
		key := strings.ToLower(norm.NFC.String(name))
		if other, seen := folded[key]; seen && other != name {
			w.warn("", "%s and %s differ only in case, and would collide on a case-insensitive disk", other, name)
		}
		folded[key] = name
	}
	for _, e := range w.collections {
		data, metadata := w.fileNames(e)
		data = path.Join(e.db, data)
		metadata = path.Join(e.db, metadata)
		if !e.IsOplog() {
			data += w.suffix
		}
		w.paths[e.Collection] = data
		warnOfCase(e.db)
		warnOfCase(strings.TrimSuffix(metadata, metadataSuffix))
		err := claim(data, e.Namespace())
		text := e.metadata
		if isCut(stem(e.Name)) { // nothing else holds the whole name
			text = withCollectionName(text, e.Name)
		}
		if err == nil && text != nil {
			err = cmp.Or(claim(metadata+w.suffix, e.Namespace()), w.out.add(metadata+w.suffix, text))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *FolderWriter) writePrelude(cat *stream.Catalog) error {
	content, repaired := exportedPrelude(cat)
	if content == nil {
		return nil
	}
	if repaired {
		w.warn("", "mongorestore would refuse the server version in %s, so it is exported as %s", preludeName, noVersion)
	}
	// It stays in its database's folder only if that is the whole dump, as mongorestore looks no deeper.
	dir := w.dbs[cat.PreludeDB]
	if slices.ContainsFunc(w.collections, func(e *exported) bool { return e.db != dir }) {
		dir = ""
	}
	return w.out.add(path.Join(dir, preludeName)+w.suffix, content)
}

func isPlainName(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= 255 && !strings.ContainsAny(name, "/\\\x00") && filepath.IsLocal(name)
}

// Write adds documents to a collection.
func (w *FolderWriter) Write(c *stream.Collection, docs []byte, _ bool) error {
	if len(docs) == 0 {
		return nil
	}
	w.checkSizes(w.of[c], docs)
	w.started[w.paths[c]] = true
	return w.out.add(w.paths[c], docs)
}

func (w *FolderWriter) append(name string, data []byte) error {
	if name != w.current {
		if err := w.closeFile(); err != nil {
			return err
		}
		f, err := w.folder.Append(name)
		if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s collides with another name on this disk, and an archive avoids that: %w", name, err)
		}
		if err != nil {
			return err
		}
		w.file, w.current = f, name
	}
	w.Size += int64(len(data))
	_, err := w.file.Write(data)
	return err
}

func (w *FolderWriter) closeFile() error {
	if w.file == nil {
		return nil
	}
	f := w.file
	w.file, w.current = nil, ""
	return f.Close()
}

// Close ends the work, and if complete is set, writes the empty collections first.
func (w *FolderWriter) Close(complete bool) error {
	var err error
	for _, e := range w.collections {
		if file := w.paths[e.Collection]; complete && err == nil && !e.View && !w.started[file] {
			err = w.out.add(file, nil)
		}
	}
	return cmp.Or(err, w.out.close(), w.closeFile())
}
