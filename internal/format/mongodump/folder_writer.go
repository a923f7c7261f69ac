package mongodump

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/cbson/cbson/internal/stream"
)

// FolderWriter writes a dump folder. It keeps one file open at a time, however
// the collections interleave.
type FolderWriter struct {
	root    *os.Root // nothing that is opened through it can lie outside
	out     *output
	suffix  string
	paths   map[*stream.Collection]string
	order   []*stream.Collection
	started map[string]bool
	// Warnings are about names, and are complete when the writer has been made.
	Warnings []*stream.Problem

	file    *os.File
	current string
	created map[string]bool
	// Size is the number of bytes written.
	Size int64
}

// NewFolderWriter starts a dump of a catalog in an empty folder. Close must be called unless it fails.
func NewFolderWriter(dir string, cat *stream.Catalog, compress bool, jobs int) (*FolderWriter, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	w := &FolderWriter{root: root, paths: map[*stream.Collection]string{}, order: cat.Collections, started: map[string]bool{}, created: map[string]bool{}}
	if w.out = newOutput(compress, jobs, w.append); compress {
		w.suffix = ".gz"
	}
	if err := w.writeMetadata(cat); err != nil {
		return nil, errors.Join(err, w.Close(false))
	}
	return w, nil
}

func (w *FolderWriter) writeMetadata(cat *stream.Catalog) error {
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
			w.Warnings = append(w.Warnings, stream.Warningf("%s and %s differ only in case, and would collide on a case-insensitive disk", other, name))
		}
		folded[key] = name
	}
	for _, c := range cat.Collections {
		dir, data, metadata := w.folderOf(c), stem(c.DataName())+dataSuffix, stem(c.Name)+metadataSuffix
		if oldStem, suffix := fileKind(c.FileName); isPlainName(c.FileName) && oldStem+suffix == c.FileName && suffix != metadataSuffix && nameOf(oldStem) == c.Name {
			if metadata = oldStem + metadataSuffix; !c.Buckets {
				data = c.FileName
			}
		}
		if w.paths[c] = path.Join(dir, data); !isOplog(c) {
			w.paths[c] += w.suffix
		}
		warnOfCase(dir)
		warnOfCase(path.Join(dir, strings.TrimSuffix(metadata, metadataSuffix)))
		err := claim(w.paths[c], c.Namespace())
		text := ExportedMetadata(c)
		if text == nil && isCut(stem(c.Name)) { // nothing else would hold the whole name
			text = ExportedMetadata(&stream.Collection{DB: c.DB, Name: c.Name})
		}
		if err == nil && text != nil {
			metadata = path.Join(dir, metadata) + w.suffix
			err = cmp.Or(claim(metadata, c.Namespace()), w.out.add(metadata, text))
		}
		if err != nil {
			return err
		}
	}

	content, dir := cat.Prelude, ""
	if cat.PreludeDB != "" {
		dir = safeFolder(cat.PreludeDB)
	}
	if header := cat.ArchiveHeader; content == nil && header != nil && text(header, "tool_version") != ownTool {
		content, _ = json.Marshal(prelude{text(header, "server_version"), text(header, "tool_version")}) // strings always can be
	}
	if content == nil {
		return nil
	}
	return w.out.add(path.Join(dir, preludeName)+w.suffix, content)
}

func isPlainName(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= 255 && !strings.ContainsAny(name, "/\\\x00") && filepath.IsLocal(name)
}

func safeFolder(db string) string {
	if isPlainName(db) && !strings.HasPrefix(db, ".") {
		return db
	}
	// The prefix takes care of dots, of no name, and of names that Windows reserves.
	return "_" + strings.ReplaceAll(stem(db), "..", "__")
}

func (w *FolderWriter) folderOf(c *stream.Collection) string {
	if isOplog(c) {
		return ""
	}
	dir := safeFolder(c.DB)
	if dir != c.DB {
		w.Warnings = append(w.Warnings, stream.Warningf("%q cannot be the name of a database's folder, so %s goes into %s", c.DB, c.Name, dir))
	}
	return dir
}

// Write adds documents to a collection.
func (w *FolderWriter) Write(c *stream.Collection, docs []byte, _ bool) error {
	if len(docs) == 0 {
		return nil
	}
	w.started[w.paths[c]] = true
	return w.out.add(w.paths[c], docs)
}

func (w *FolderWriter) append(name string, data []byte) error {
	if name != w.current {
		if err := w.closeFile(); err != nil {
			return err
		}
		flags := os.O_WRONLY | os.O_APPEND
		if !w.created[name] {
			flags |= os.O_CREATE | os.O_EXCL
			if err := w.root.MkdirAll(path.Dir(name), 0o777); err != nil {
				return err
			}
		}
		f, err := w.root.OpenFile(name, flags, 0o666)
		if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s collides with another name on this disk, and --archive avoids that: %w", name, err)
		} else if err != nil {
			return err
		}
		w.file, w.current, w.created[name] = f, name, true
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
	for _, c := range w.order {
		if complete && err == nil && !c.View && !w.started[w.paths[c]] {
			err = w.out.add(w.paths[c], nil)
		}
	}
	return cmp.Or(err, w.out.close(), w.closeFile(), w.root.Close())
}

// CheckReplaceable returns an error if a folder holds anything but a dump, so
// that --force cannot remove what it was not meant for.
func CheckReplaceable(dir string) error {
	return fs.WalkDir(os.DirFS(dir), ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil
		case err != nil:
			return err
		case entry.IsDir() && !strings.Contains(file, "/"), !entry.IsDir() && (IsDumpFile(file) || isLitter(file)):
			return nil
		}
		return stream.Usagef("%s holds %s, which is no part of a dump: --force replaces only a dump folder", dir, file)
	})
}
