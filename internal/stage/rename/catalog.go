package rename

import (
	"bytes"
	"encoding/hex"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// Collection returns a collection as it is after the rename, and a warning if that breaks something.
func (r *Rules) Collection(c *stream.Collection) (renamed *stream.Collection, warning *stream.Problem, err error) {
	if c.IsOplog() {
		return c, nil, nil
	}
	renamed = new(*c)
	renamed.DB, renamed.Name = r.Name(c.DB, c.Name)
	if renamed.Namespace() != c.Namespace() {
		renamed.FileName = ""
		if renamed.DB == "" || renamed.Name == "" {
			return nil, nil, stream.Usagef("%s would be named %q, and a name needs a database, a dot and a collection", c.Namespace(), renamed.DB+renamed.Name)
		}
	}
	e := editor{Rules: r, db: c.DB, newDB: renamed.DB}
	renamed.Metadata = e.metadata(c, renamed)
	if e.stranded != "" {
		warning = stream.Warningf("the view %s reads %s, which is in another database after the rename, so the view will be empty", renamed.Namespace(), e.stranded)
		warning.Hint = "rename both into one database"
	}
	return renamed, warning, nil
}

// editor changes the names in what belongs to one collection.
type editor struct {
	*Rules
	// db is the collection's database, and newDB that after the rename.
	db, newDB string
	// stranded is a collection that has been referred to, and has gone to another database.
	stranded string
}

func text(e *codec.Element) (string, bool) {
	if e.Type != codec.TypeString {
		return "", false
	}
	return string(e.Text()), true
}

func setText(e *codec.Element, change func(string) string) {
	if old, ok := text(e); ok {
		e.Value = codec.AppendString(nil, change(old))
	}
}

// descend edits the elements of a value that is a document or an array.
func descend(e *codec.Element, edit func(*codec.Element)) {
	if e.Type == codec.TypeDocument || e.Type == codec.TypeArray {
		e.Value = reshape.Edit(nil, e.Value, edit)
	}
}

// metadata returns a collection's after the rename. It keeps its text if nothing in it changes.
func (ed *editor) metadata(old, renamed *stream.Collection) []byte {
	doc, err := new(extjson.Parser).Append(nil, old.Metadata)
	if err != nil {
		return old.Metadata // an export warns of it
	}
	moved := old.Namespace() != renamed.Namespace()
	edited := reshape.Edit(nil, doc, func(e *codec.Element) {
		switch name := string(e.Name); {
		case name == "collectionName" && moved:
			setText(e, func(string) string { return renamed.Name })
		case name == "uuid" && moved:
			setText(e, ed.hexUUID)
		case name == "indexes":
			descend(e, func(index *codec.Element) { descend(index, ed.index) })
		case name == "options":
			descend(e, ed.option)
		}
	})
	if bytes.Equal(edited, doc) {
		return old.Metadata
	}
	printer := extjson.Printer{Canonical: bytes.Contains(old.Metadata, []byte(`"$number`))}
	out, _ := printer.Append(nil, edited) // it has just been parsed
	return out
}

func (ed *editor) hexUUID(digits string) string {
	id, err := hex.DecodeString(digits)
	if err != nil || len(id) == 0 {
		return digits
	}
	return hex.EncodeToString(ed.uuid(id))
}

// index edits a field of an index's definition. Old servers put the collection's name in that.
func (ed *editor) index(e *codec.Element) {
	if string(e.Name) == "ns" {
		setText(e, ed.namespace)
	}
}

// option edits one of a collection's or a view's options.
func (ed *editor) option(e *codec.Element) {
	switch string(e.Name) {
	case "viewOn", "create":
		setText(e, ed.sibling)
	case "idIndex":
		descend(e, ed.index)
	case "pipeline":
		ed.pipeline(e)
	}
}

// sibling returns the new name of a collection of the same database.
func (ed *editor) sibling(name string) string {
	db, collection := ed.Name(ed.db, name)
	if db != ed.newDB {
		ed.stranded = ed.db + "." + name
		return name
	}
	return collection
}

// pipeline edits the stages that read another collection.
func (ed *editor) pipeline(stages *codec.Element) {
	reference := func(e *codec.Element) {
		switch string(e.Name) {
		case "from", "coll":
			setText(e, ed.sibling)
		case "pipeline":
			ed.pipeline(e)
		}
	}
	descend(stages, func(stage *codec.Element) {
		descend(stage, func(e *codec.Element) {
			switch string(e.Name) {
			case "$lookup", "$graphLookup", "$unionWith":
				setText(e, ed.sibling)
				descend(e, reference)
			case "$facet":
				descend(e, ed.pipeline)
			}
		})
	})
}
