package mongodump

import (
	"bytes"
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// Percona Backup for MongoDB takes an archive apart, into a folder for each replica set:
//
//	metadata.json           the header, and "namespaces": each collection's record, with its size and CRC
//	DB.COLLECTION.s2        its documents, in any compression; absent if there are none
//	oplog/*.s2              the oplog in pieces, or in older backups local.oplog.rs.bson.s2
const perconaList, perconaOplog = "metadata.json", "local.oplog.rs.bson"

// IsPerconaList reports whether a file is the list of such a backup.
func IsPerconaList(file unwrap.File) bool {
	if path.Base(file.Path) != perconaList || file.Open == nil {
		return false
	}
	in, err := file.Open()
	if err != nil {
		return false
	}
	defer in.Close()
	head := in.Peek(1 << 10)
	return bytes.Contains(head, []byte(`"server_version"`)) && bytes.Contains(head, []byte(`"namespaces"`))
}

// IsPerconaOplog reports whether a file is named as the oplog of an older such backup is.
func IsPerconaOplog(file string) bool { return unwrap.TrimCompression(path.Base(file)) == perconaOplog }

// OpenPercona reads the catalog of a backup, from its list and the files in that one's folder.
func OpenPercona(name string, list unwrap.File, files []unwrap.File) (*Folder, error) {
	listText, err := readSmall(&list)
	if err != nil {
		return nil, err
	}
	doc, err := new(extjson.Parser).Append(nil, listText)
	if err != nil {
		return nil, stream.Origin{File: name + ":" + list.Path}.Locate(stream.AsProblem(err, 0))
	}
	f := &Folder{data: map[*stream.Collection]*content{}}
	f.catalog.ArchiveHeader = record("concurrent_collections", 4, "version", "0.1",
		"server_version", text(doc, "server_version"), "tool_version", text(doc, "tool_version"))

	byName, oplog := map[string]unwrap.File{}, &content{}
	for _, file := range slices.SortedStableFunc(slices.Values(files), func(a, b unwrap.File) int { return cmp.Compare(a.Path, b.Path) }) {
		relative := strings.TrimPrefix(file.Path, strings.TrimSuffix(list.Path, perconaList))
		byName[relative], byName[unwrap.TrimCompression(relative)] = file, file
		if path.Dir(relative) == "oplog" || IsPerconaOplog(relative) {
			oplog.files = append(oplog.files, file)
		}
		f.Size += file.Size
	}
	if namespaces, _ := codec.Lookup(doc, "namespaces"); namespaces.Type == codec.TypeArray {
		for it := codec.Elements(namespaces.Value); it.Next(); {
			if it.Type == codec.TypeDocument {
				f.addPercona(it.Value, byName)
			}
		}
	}
	if len(oplog.files) > 0 {
		c := &stream.Collection{Name: oplogName, Dumped: true}
		f.catalog.Collections = append(f.catalog.Collections, c)
		f.data[c] = oplog
	}
	return f, nil
}

func (f *Folder) addPercona(entry []byte, files map[string]unwrap.File) {
	c, _ := collectionOf(entry, keepsSeriesNames(text(f.catalog.ArchiveHeader, "server_version")))
	f.catalog.Collections = append(f.catalog.Collections, c)
	data := &content{size: integer(entry, "size"), crc: uint64(integer(entry, "crc"))}
	if file, found := files[c.Namespace()]; found {
		data.files = append(data.files, file)
	}
	f.data[c] = data
}

// integer returns the last field of a name, if that is a whole number.
func integer(doc []byte, name string) (n int64) {
	for it := codec.Elements(doc); it.Next(); {
		if string(it.Name) == name && it.Type == codec.TypeInt64 {
			n = it.Int64()
		} else if string(it.Name) == name && it.Type == codec.TypeInt32 {
			n = int64(it.Int32())
		}
	}
	return n
}
