// Package schema reads, writes, infers and changes dictionaries.
package schema

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"io/fs"
	"os"
	"slices"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// Form is how a schema is kept in a file.
type Form int

// The forms.
const (
	Record   Form = iota // CBDD's binary record
	JSON                 // what "schema --json" prints
	Plain                // {"name": id}
	Embedded             // in a .cbson file or a BLite database
)

// Schema is a dictionary and the names that are deprecated, which need not be in it.
type Schema struct {
	*codec.Dictionary
	Deprecated []string
	Form       Form
	// Inferred is set if the input has no dictionary of its own.
	Inferred bool
}

func (s *Schema) entries() (out []byte) {
	for _, f := range s.Fields() {
		out = append(binary.LittleEndian.AppendUint16(out, f.ID), byte(len(f.Name)))
		out = append(append(out, f.Name...), byte(f.Type))
	}
	return out
}

// Hash returns the 64-bit FNV-1a of the record's field entries.
func (s *Schema) Hash() uint64 {
	h := fnv.New64a()
	h.Write(s.entries())
	return h.Sum64()
}

type jsonSchema struct {
	Version int         `json:"version"`
	Hash    string      `json:"hash"`
	Fields  []jsonField `json:"fields"`
	// Deprecated has the names that have no id too.
	Deprecated []string `json:"deprecated,omitempty"`
}

type jsonField struct {
	ID   uint16 `json:"id"`
	Name string `json:"name"`
	// NameHex is the name if that is not UTF-8, which JSON cannot hold.
	NameHex    string `json:"name_hex,omitempty"`
	Type       string `json:"type"`
	Deprecated bool   `json:"deprecated,omitempty"`
}

func typeName(t codec.Type) string {
	if t == 0 {
		return "unknown"
	}
	return t.String()
}

// Encode returns the schema in a form other than Embedded.
func (s *Schema) Encode(form Form) []byte {
	switch form {
	case Record:
		out := codec.AppendInt32(binary.LittleEndian.AppendUint64(nil, s.Hash()), int32(s.Version))
		return append(binary.LittleEndian.AppendUint16(out, uint16(len(s.Fields()))), s.entries()...)
	case Plain:
		ids := map[string]uint16{}
		for _, f := range s.Fields() {
			ids[f.Name] = f.ID
			if !utf8.ValidString(f.Name) {
				return s.Encode(JSON)
			}
		}
		return human.AppendJSON(nil, ids, "  ")
	}
	out := jsonSchema{Version: s.Version, Hash: fmt.Sprintf("%016x", s.Hash()), Fields: []jsonField{}, Deprecated: s.Deprecated}
	for _, f := range s.Fields() {
		field := jsonField{ID: f.ID, Name: f.Name, Type: typeName(f.Type), Deprecated: slices.Contains(s.Deprecated, f.Name)}
		if !utf8.ValidString(f.Name) {
			field.NameHex = hex.EncodeToString([]byte(f.Name))
		}
		out.Fields = append(out.Fields, field)
	}
	return human.AppendJSON(nil, out, "  ")
}

// Text returns the schema as a table.
func (s *Schema) Text() string {
	how := ""
	if s.Inferred {
		how = " (inferred)"
	}
	rows := [][]string{{"id", "type", "name"}}
	row := func(id, kind, name string) {
		rows = append(rows, []string{id, kind, human.Clean(name)})
		if slices.Contains(s.Deprecated, name) {
			rows[len(rows)-1][2] += "  (deprecated)"
		}
	}
	for _, f := range s.Fields() {
		row(fmt.Sprint(f.ID), typeName(f.Type), f.Name)
	}
	for _, name := range s.Deprecated {
		if _, ok := s.ID([]byte(name)); !ok {
			row("-", "inline", name)
		}
	}
	return fmt.Sprintf("version %d, hash %016x, %s%s\n", s.Version, s.Hash(), human.Plural(len(s.Fields()), "name"), how) + human.Table("rll", rows)
}

// Of returns the dictionary of an input, or the one that from-bson would give it.
// If visit is set, it is shown every field name in the documents.
func Of(in *convert.Input, visit func(name []byte)) (*Schema, error) {
	s := &Schema{Dictionary: in.Dictionary(), Deprecated: in.Catalog().Deprecated, Form: Embedded}
	s.Inferred = s.Dictionary == nil
	if s.Inferred {
		s.Dictionary = &codec.Dictionary{}
	} else if visit == nil {
		if err := in.Select(nil, []string{"*"}); err != nil {
			return nil, err
		}
	}
	err := in.Run(convert.Job{Sink: func(_ *convert.Collection, docs []byte, _ bool) error {
		for doc := range stream.Split(docs) {
			reshape.Names(doc, func(name []byte, t codec.Type) bool {
				if s.Inferred {
					s.Add(name, t)
				}
				if visit != nil {
					visit(name)
				}
				return true
			})
		}
		return nil
	}})
	if len(s.Fields()) > 0 {
		s.Version = max(s.Version, 1)
	}
	return s, err
}

// maxFile is more than the largest dictionary takes as JSON.
const maxFile = 128 << 20

// Load reads a schema file of any form. opened is as in convert.Options.
func Load(path string, opened func(string, fs.FileInfo) error) (*Schema, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if info.Mode().IsRegular() {
		in, err := convert.Open(convert.Options{Opened: opened}, path)
		if err == nil {
			defer in.Close()
			if in.Format() == format.CBSON || in.Format() == format.BLite {
				return Of(in, nil)
			}
		}
	}
	in, err := unwrap.Open(path, unwrap.Watch{Opened: opened})
	if err != nil {
		return nil, err
	}
	defer in.Close()
	data, err := io.ReadAll(io.LimitReader(in, maxFile))
	if err != nil {
		return nil, err
	}
	s, err := Parse(data)
	if err != nil {
		return nil, &stream.Problem{File: path, Offset: -1, Message: "this is no schema: " + err.Error()}
	}
	return s, nil
}

// Parse reads a record or JSON. A record's hash is not checked: its function is each producer's own.
func Parse(data []byte) (*Schema, error) {
	s := &Schema{Dictionary: &codec.Dictionary{}}
	fields, err := s.parseRecord(data)
	if err != nil {
		text := unwrap.New("", bytes.NewReader(data), unwrap.Watch{})
		if text.DecodeText("") == nil && bytes.HasPrefix(bytes.TrimSpace(text.Head()), []byte("{")) {
			data, err = io.ReadAll(text)
			if err == nil {
				fields, err = s.parseJSON(data)
			}
		}
	}
	slices.SortStableFunc(fields, func(a, b codec.Field) int { return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Name, b.Name)) })
	for i := 0; i < len(fields) && err == nil; i++ {
		err = s.Put(fields[i])
	}
	return s, err
}

func (s *Schema) parseRecord(data []byte) ([]codec.Field, error) {
	c := pack.Cursor{Rest: data}
	u16 := func() uint16 { return uint16(c.Byte()) | uint16(c.Byte())<<8 }
	c.Take(8)
	s.Version = max(int(int32(c.Uint32())), 0)
	count := int(u16())
	var fields []codec.Field
	for len(fields) < count && !c.Bad {
		fields = append(fields, codec.Field{ID: u16(), Name: string(c.Take(int(c.Byte()))), Type: codec.Type(c.Byte())})
	}
	if c.Bad {
		return nil, fmt.Errorf("expected JSON or a schema record, and a record of %d fields would go on past byte %d", count, len(data))
	} else if !c.Done() {
		return nil, fmt.Errorf("expected JSON or a schema record, and a record of %d fields would end at byte %d", count, len(data)-len(c.Rest))
	}
	return fields, nil
}

func (s *Schema) parseJSON(data []byte) (fields []codec.Field, err error) {
	var ids map[string]uint16
	s.Version, s.Form = 1, Plain
	if json.Unmarshal(data, &ids) == nil {
		for name, id := range ids {
			fields = append(fields, codec.Field{ID: id, Name: name})
		}
		return fields, nil
	}
	var in jsonSchema
	if err := json.Unmarshal(data, &in); err != nil || in.Fields == nil {
		return nil, errors.Join(errors.New(`expected {"name": id} with ids from 1 to 65535, or what schema --json prints`), err)
	}
	s.Version = min(max(in.Version, 0), 1<<30)
	s.Form = JSON
	s.Deprecated = in.Deprecated
	for _, f := range in.Fields {
		field := codec.Field{ID: f.ID, Name: f.Name}
		if name, err := hex.DecodeString(f.NameHex); err == nil && len(name) > 0 {
			field.Name = string(name)
		}
		for t := range 256 {
			if codec.Type(t).Valid() && codec.Type(t).String() == f.Type {
				field.Type = codec.Type(t)
			}
		}
		fields = append(fields, field)
		if f.Deprecated && !slices.Contains(s.Deprecated, field.Name) {
			s.Deprecated = append(s.Deprecated, field.Name)
		}
	}
	return fields, nil
}
