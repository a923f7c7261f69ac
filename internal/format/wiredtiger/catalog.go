package wiredtiger

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// table is where a collection is kept.
type table struct {
	file    string
	indexes []string // their files
}

// unnamedDB is the database of a collection that has only its file to be named after.
const unnamedDB = "recovered"

func textOf(v value.Value) string {
	if v.Type != codec.TypeString {
		return ""
	}
	return string(v.Text())
}

// documents returns the valid ones of a table that describes others.
func (d *Database) documents(name string) (docs []value.Value, _ error) {
	_, err := d.readAll(name, func(_, doc []byte) {
		if (&codec.Format{AllowInvalidUTF8: true}).Validate(doc) == nil {
			docs = append(docs, value.Document(bytes.Clone(doc)))
		}
	})
	return docs, err
}

func (d *Database) add(c *stream.Collection, t table) {
	d.catalog.Collections = append(d.catalog.Collections, c)
	d.tables[c] = t
}

func (d *Database) loadCatalog() (err error) {
	var entries []value.Value
	if _, found := d.files[catalogFile]; found {
		entries, err = d.documents(catalogFile)
	}
	if err != nil {
		return err
	}
	listed := map[string]bool{}
	for _, e := range entries {
		db, name, isCollection := strings.Cut(textOf(e.Field("ns")), ".")
		if !isCollection {
			continue
		}
		t := table{file: textOf(e.Field("ident")) + ".wt"}
		if idents := e.Field("idxIdent"); idents.IsContainer() {
			for _, ident := range idents.All {
				t.indexes = append(t.indexes, textOf(ident)+".wt")
			}
		}
		d.add(describe(db, name, e.Field("md")), t)
		listed[t.file] = true
	}
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(d.files)), func(file string) bool { return listed[file] || !IsCollectionFile(file) })
	damaged := slices.ContainsFunc(d.problems, func(p *stream.Problem) bool { return !p.Warning })
	switch {
	case len(others) == 0:
	case len(listed) > 0 && !damaged:
		d.warn("%s not in the catalog, as a dropped or a new collection leaves one: --member %s reads it", human.Plural(len(others), "file"), others[0])
	default:
		d.warn("no catalog names %s, so each is a collection named after its file, without options or indexes", human.Plural(len(others), "file"))
		for _, file := range others {
			db, _, inFolder := strings.Cut(file, "/")
			if !inFolder || db == "collection" {
				db = unnamedDB
			}
			d.add(&stream.Collection{DB: db, Name: strings.TrimSuffix(path.Base(file), ".wt")}, table{file: file})
		}
	}
	if len(d.tables) == 0 && len(entries) == 0 {
		return stream.WithHint(stream.Problemf(-1, "this is a data directory, but it has no catalog and no collection-….wt"), "with directoryPerDB, the folders beside it are needed too")
	}
	return nil
}

// peek returns the documents of a collection, or the problem with them.
func (d *Database) peek(c *stream.Collection) ([]value.Value, error) {
	defer func(problems []*stream.Problem) { d.problems = problems }(d.problems)
	return d.documents(d.tables[c].file)
}

// loadViews adds those of each system.views. A time series has one too, which its buckets stand for.
func (d *Database) loadViews() error {
	for _, c := range slices.Clone(d.catalog.Collections) {
		if c.Name != "system.views" {
			continue
		}
		before := len(d.problems)
		views, err := d.documents(d.tables[c].file)
		if p := stream.AsProblem(err, 0); p != nil {
			d.problems = append(d.problems, p)
		} else if err != nil {
			return err
		}
		for _, p := range d.problems[before:] {
			p.Namespace = c.Namespace()
			d.ofViews[c.DB] = append(d.ofViews[c.DB], p)
		}
		d.problems = d.problems[:before]
		for _, view := range views {
			name := strings.TrimPrefix(textOf(view.Field("_id")), c.DB+".")
			if textOf(view.Field("viewOn")) != stream.BucketsPrefix+name {
				options := without(view, func(name string) bool { return name == "_id" })
				d.catalog.Collections = append(d.catalog.Collections, &stream.Collection{DB: c.DB, Name: name, View: true, Dumped: true, Metadata: metadataOf(options, nil, "", name, "view")})
			}
		}
	}
	slices.SortStableFunc(d.catalog.Collections, func(a, b *stream.Collection) int { return cmp.Or(cmp.Compare(a.DB, b.DB), cmp.Compare(a.Name, b.Name)) })
	return nil
}

// loadVersion takes the server's from its last start, or else from the version that it keeps its data compatible with.
func (d *Database) loadVersion() {
	var started, compatible string
	for c := range d.tables {
		if name := c.Namespace(); name == "local.startup_log" || name == "admin.system.version" {
			docs, _ := d.peek(c) // without them it is not known
			for _, doc := range docs {
				started = cmp.Or(textOf(doc.Field("buildinfo").Field("version")), started)
				if textOf(doc.Field("_id")) == "featureCompatibilityVersion" {
					compatible = textOf(doc.Field("version")) + ".0"
				}
			}
		}
	}
	if version := cmp.Or(started, compatible); version != "" {
		d.catalog.Prelude, _ = json.Marshal(map[string]string{"ServerVersion": version, "ToolVersion": ""}) // strings always can be
	}
}

// describe returns a collection as mongodump would, from its entry in the catalog.
func describe(db, name string, md value.Value) *stream.Collection {
	options, series := md.Field("options"), md.Field("options").Field("timeseries")
	var indexes [][]byte
	if clustered := options.Field("clusteredIndex"); clustered.Type == codec.TypeDocument && series.Type == value.Missing {
		index, start := codec.BeginDocument(nil)
		index = codec.AppendKey(append(index, clustered.Members()...), codec.TypeBool, "clustered")
		indexes = append(indexes, codec.EndDocument(codec.AppendBool(index, true), start))
	}
	if list := md.Field("indexes"); list.IsContainer() {
		for _, index := range list.All {
			if spec, ready := index.Field("spec"), index.Field("ready"); spec.Type == codec.TypeDocument && !bytes.Equal(ready.Bytes, []byte{0}) {
				indexes = append(indexes, spec.Bytes)
			}
		}
	}
	c := &stream.Collection{DB: db, Name: name, Dumped: true}
	if series.Type != codec.TypeDocument {
		var uuid string
		if id := options.Field("uuid"); id.Type == codec.TypeBinary {
			uuid = hex.EncodeToString(id.Bytes[5:])
		}
		c.Metadata = metadataOf(without(options, func(name string) bool { return name == "uuid" }), indexes, uuid, name, "collection")
		return c
	}
	c.Name, c.Buckets = strings.TrimPrefix(name, stream.BucketsPrefix), true
	for i, index := range indexes {
		indexes[i] = asDeclared(value.Document(index), textOf(series.Field("metaField")))
	}
	declared := []string{"timeseries", "expireAfterSeconds", "collation", "storageEngine", "indexOptionDefaults"}
	c.Metadata = metadataOf(without(options, func(name string) bool { return !slices.Contains(declared, name) }), indexes, "", c.Name, "timeseries")
	return c
}

// Unlisted implements stream.Reticent: it has the rules by which mongodump leaves out a collection.
func (d *Database) Unlisted(c *stream.Collection) (namedBy string) {
	sharding := []string{"chunks", "collections", "databases", "settings", "shards", "tags", "version"}
	switch {
	case d.lone:
	case c.DB == "local", strings.HasPrefix(c.DB, "__mdb_internal_"), c.DB == "config" && !slices.Contains(sharding, c.Name):
		return c.DB + "."
	case c.DB == "admin" && c.Name == "system.keys", c.DB != "admin" && strings.HasPrefix(c.Name, "system.") && c.Name != "system.js":
		return "system."
	}
	return ""
}
