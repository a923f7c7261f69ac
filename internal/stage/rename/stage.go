package rename

import (
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
)

// The collections whose documents name others.
const systemViews, systemIndexes = "system.views", "system.indexes"

// Applies implements stage.Stage.
func (r *Rules) Applies(c *stream.Collection) bool {
	return c.HoldsOplog() || c.Name == systemViews || c.Name == systemIndexes
}

// OneForOne implements stage.Stage.
func (r *Rules) OneForOne() bool { return true }

// Needs implements stage.Stage.
func (r *Rules) Needs(stage.Paths) stage.Paths { return nil }

// Start implements stage.Stage.
func (r *Rules) Start(c *stream.Collection, next stage.Emit) stage.Emit {
	if c.HoldsOplog() {
		return func(doc []byte) error { return next(r.entry(doc)) }
	}
	return func(doc []byte) error { return next(r.definition(c.Name, doc)) }
}

func textOf(doc []byte, name string) string {
	e, _ := codec.Lookup(doc, name)
	s, _ := text(&e)
	return s
}

// definition returns a document of a collection, which changes only if it defines a view or an index.
func (r *Rules) definition(collection string, doc []byte) []byte {
	switch collection {
	case systemIndexes:
		return reshape.Edit(nil, doc, (&editor{Rules: r}).index)
	case systemViews:
		db, view, _ := strings.Cut(textOf(doc, "_id"), ".")
		ed := editor{Rules: r, db: db}
		ed.newDB, _ = r.Name(db, view)
		return reshape.Edit(nil, doc, func(e *codec.Element) {
			if string(e.Name) == "_id" {
				setText(e, r.namespace)
			}
			ed.option(e)
		})
	}
	return doc
}

// onCollection are the commands whose first value is the name of a collection.
var onCollection = []string{
	"create", "drop", "collMod", "createIndexes", "dropIndexes", "deleteIndexes", "dropIndex", "deleteIndex", "startIndexBuild",
	"commitIndexBuild", "abortIndexBuild", "convertToCapped", "emptycapped", "dbCheck", "truncateRange", "upgradeDowngradeViewlessTimeseries",
}

// entry returns an oplog entry after the rename.
func (r *Rules) entry(doc []byte) []byte {
	db, collection, _ := strings.Cut(textOf(doc, "ns"), ".")
	operand, _ := codec.Lookup(doc, "o")
	if db == "" || operand.Type != codec.TypeDocument {
		return doc
	}
	isCommand, subject := collection == "$cmd", collection
	if isCommand {
		subject = subjectOf(operand.Value)
	}
	newDB, newSubject := r.Name(db, subject)
	ed := editor{Rules: r, db: db, newDB: newDB}
	moved := newDB != db || newSubject != subject
	return reshape.Edit(nil, doc, func(e *codec.Element) {
		switch name := string(e.Name); {
		case name == "ns" && isCommand:
			setText(e, func(string) string { return newDB + ".$cmd" })
		case name == "ns":
			setText(e, r.namespace)
		case name == "ui" && moved:
			r.binaryUUID(e)
		case name == "o" && isCommand:
			e.Value = ed.command(e.Value, newSubject)
		case (name == "o" || name == "o2") && e.Type == codec.TypeDocument:
			e.Value = r.definition(collection, e.Value)
		}
	})
}

// subjectOf returns the collection that a command is about, or for one about a whole database "$cmd".
func subjectOf(command []byte) string {
	first := codec.Elements(command)
	if first.Next() {
		name, ok := text(&first.Element)
		if ok && slices.Contains(onCollection, string(first.Name)) {
			return name
		}
		if _, collection, found := strings.Cut(name, "."); found && string(first.Name) == "renameCollection" {
			return collection
		}
	}
	return "$cmd"
}

func (r *Rules) binaryUUID(e *codec.Element) {
	if e.Type == codec.TypeBinary {
		subtype, id := e.Binary()
		e.Value = codec.AppendBinary(nil, subtype, r.uuid(id))
	}
}

func (ed *editor) command(doc []byte, newSubject string) []byte {
	target := textOf(doc, "to")
	return reshape.Edit(nil, doc, func(e *codec.Element) {
		switch name := string(e.Name); {
		case e.Index == 0 && slices.Contains(onCollection, name):
			setText(e, func(string) string { return newSubject })
		case name == "renameCollection", name == "to", name == "ns":
			setText(e, ed.namespace)
		case name == "dropTarget" && ed.namespace(target) != target:
			ed.binaryUUID(e)
		case name == "applyOps":
			descend(e, func(op *codec.Element) {
				if op.Type == codec.TypeDocument {
					op.Value = ed.entry(op.Value)
				}
			})
		case name == "indexes":
			descend(e, func(index *codec.Element) { descend(index, ed.index) })
		default:
			ed.option(e)
		}
	})
}
