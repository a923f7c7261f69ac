package format

import (
	"path/filepath"
	"strings"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// openTree opens what is in a folder, a tar or a zip.
func (o *Opened) openTree() (err error) {
	r := o.request
	var files []unwrap.File
	var damage []*stream.Problem
	var dir string
	switch o.Format {
	case zip:
		files, err = o.in.ZipFiles()
	case tar:
		files, damage, err = o.in.TarFiles(mongodump.IsDumpFile, o.Options.Salvage)
	default:
		if r.Format != "" && r.Format != BSON {
			return stream.Usagef("%s is a folder, and the format %s is a file's", r.Path, r.Format)
		}
		dir, err = filepath.Abs(r.Path)
		if err == nil {
			files, err = unwrap.FolderFiles(r.Path, r.Watch)
		}
	}
	if err != nil {
		return err
	}
	folder, err := mongodump.OpenFolder(o.Name, strings.Trim(dir[len(filepath.Dir(dir))*min(len(dir), 1):], `/\`), files)
	if err != nil {
		return err
	}
	if dir != "" {
		folder.AdoptPrelude(dir)
		o.Size = folder.Size
	}
	folder.Problems = append(damage, folder.Problems...)
	o.Format, o.Source = Folder, folder
	o.Options.Format.Names, o.Options.Format.Dialect = nil, codec.Standard
	return nil
}
