package script

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// name is a collection's. An empty database or collection is the file's own.
type name struct{ db, collection string }

// listener is told what a script says, in order.
type listener interface {
	// document takes the text of one, which is valid until it returns.
	document(to name, text []byte, at place) error
	// call takes any other call on a collection, or with no collection on a database. Its arguments have been parsed.
	call(on name, method string, arguments []codec.Element, at place) error
	// damage takes a problem, after which reading goes on unless it returns an error.
	damage(*stream.Problem) error
}

// reader goes through the statements of a script.
type reader struct {
	scanner
	listener
	parser extjson.Parser
	db     string // the current one
	// variable is the name of the one literal that has been assigned, or "exports" or "default".
	variable string
}

const notExecuted = "nothing is executed, so only calls on db with literal arguments can be read; run the script, and dump what it makes"

func (r *reader) computed(at place, what string) error {
	return stream.WithHint(r.problem(at, "%s would have to be computed", what), notExecuted)
}

func (r *reader) read() error {
	for !r.atEnd() {
		start := r.here()
		err := r.statement()
		if p := stream.AsProblem(err, 0); p != nil && r.in.Err() == nil {
			err = r.recover(p, start, 0)
		}
		if err != nil && err != errAbandoned {
			return cmp.Or(r.in.Err(), err)
		}
	}
	return r.in.Err()
}

// recover reports a problem, and moves to the next line that starts a statement or,
// if indent is not 0, a document in that column.
func (r *reader) recover(p *stream.Problem, start place, indent int) error {
	if err := r.damage(p); err != nil {
		return stopped{err}
	}
	if r.in.Offset() == start.offset {
		r.take(min(len(r.in.Peek(1)), 1))
	}
	for r.skipThrough("\n") {
		c := r.next()
		if c == '{' && r.column == indent || startsStatement(r.in.Peek(64)) {
			break
		}
	}
	return nil
}

// stopped carries a listener's error past the places that recover from problems.
type stopped struct{ cause error }

func (s stopped) Error() string { return s.cause.Error() }

func (r *reader) statement() error {
	if r.skip(';') {
		return nil
	}
	at := r.here()
	if c := r.next(); c == '"' || c == '\'' { // "use strict"
		_, err := r.value()
		return err
	}
	switch word := r.word(""); word {
	case "await":
		return r.statement()
	case "db":
		return r.onDatabase(at)
	case "use":
		return r.use(at)
	case "const", "let", "var":
		return r.assign(r.word(""), '=', at)
	case "module":
		if r.word(".") != ".exports" {
			return r.computed(at, "this statement")
		}
		return r.assign("exports", '=', at)
	case "export":
		if r.word("") == "default" {
			return r.assign("default", 0, at)
		}
		return r.assign(r.word(""), '=', at)
	case "print", "printjson", "console":
		r.word(".")
		_, err := r.arguments()
		return err
	case "":
		return r.unexpected("a statement")
	default:
		return r.computed(at, "the statement that starts with "+word)
	}
}

func (r *reader) use(at place) (err error) {
	if r.next() == '(' {
		r.db, err = r.textArgument(at)
		return err
	}
	r.db = r.word("-")
	if r.db == "" {
		return r.unexpected("the name of a database")
	}
	return nil
}

// assign reads the one literal that a file may hold, whose documents are the file's own collection.
func (r *reader) assign(variable string, sign byte, at place) error {
	if sign != 0 {
		if err := r.expect(sign); err != nil {
			return err
		}
	}
	if c := r.next(); c != '{' && c != '[' {
		switch word := r.word(""); {
		case word == "db" && variable == "db":
			return r.switchDatabase(at)
		case word == r.variable && word != "": // it is only exported
			return nil
		}
		return r.computed(at, "the value of "+variable)
	}
	if r.variable != "" {
		return r.problem(at, "expected one literal in a file, found another after that of %s", r.variable)
	}
	r.variable = variable
	return r.documents(name{})
}

// switchDatabase reads the rest of db = db.getSiblingDB("name").
func (r *reader) switchDatabase(at place) (err error) {
	if r.word(".") != ".getSiblingDB" {
		return r.computed(at, "the value of db")
	}
	r.db, err = r.textArgument(at)
	return err
}

// onDatabase reads a statement after its first word, db.
func (r *reader) onDatabase(at place) error {
	if r.next() == '=' {
		return r.assign("db", '=', at)
	}
	on := name{db: r.db}
	var parts []string
	for {
		part, err := r.member(at)
		if err != nil {
			return err
		}
		switch {
		case r.next() != '(':
			parts = append(parts, part)
		case part == "getSiblingDB" && len(parts) == 0:
			on.db, err = r.textArgument(at)
		case part == "getCollection" || part == "collection":
			part, err = r.textArgument(at)
			parts = append(parts, part)
		default:
			on.collection = strings.Join(parts, ".")
			return r.method(on, part, at)
		}
		if err != nil {
			return err
		}
	}
}

// member reads .name or ["name"].
func (r *reader) member(at place) (string, error) {
	if r.skip('[') {
		e, err := r.value()
		if err != nil {
			return "", err
		}
		if e.Type != codec.TypeString || len(e.Text()) == 0 {
			return "", r.problem(at, "expected the name of a collection in the brackets")
		}
		return string(e.Text()), r.expect(']')
	}
	if err := r.expect('.'); err != nil {
		return "", err
	}
	word := r.word("")
	if word == "" {
		return "", r.unexpected("a name")
	}
	return word, nil
}

var inserts = []string{"insert", "insertOne", "insertMany", "save"}

func (r *reader) method(on name, method string, at place) error {
	if on.collection == "" || !slices.Contains(inserts, method) {
		arguments, err := r.arguments()
		if err != nil {
			return err
		}
		return r.call(on, method, arguments, at)
	}
	r.take(1)
	if c := r.next(); c != '{' && c != '[' {
		return r.computed(r.here(), "what is given to "+method)
	}
	if err := r.call(on, "insert", nil, at); err != nil {
		return err
	}
	if err := r.documents(on); err != nil {
		return err
	}
	_, err := r.moreArguments(nil) // options, such as ordered
	return err
}

// documents reads a document, or an array of any number.
func (r *reader) documents(to name) error {
	if !r.skip('[') {
		return r.oneDocument(to)
	}
	r.next()
	for indent := r.column; !r.skip(']'); {
		start := r.here()
		err := r.oneDocument(to)
		if err == nil && !r.skip(',') && r.next() != ']' {
			err = r.unexpected(", or ]")
		}
		p := stream.AsProblem(err, 0)
		if p == nil || r.in.Err() != nil {
			if err != nil {
				return err
			}
			continue
		}
		if err := r.recover(p, start, indent); err != nil {
			return err
		}
		if r.next() != '{' {
			return errAbandoned
		}
	}
	return nil
}

// errAbandoned ends a statement whose damage has been reported and skipped.
var errAbandoned = errors.New("statement abandoned")

func (r *reader) oneDocument(to name) error {
	if r.next() != '{' {
		return r.unexpected("a document, starting with {")
	}
	size, err := r.literal()
	if err != nil {
		return err
	}
	at := r.here()
	if err := r.document(to, r.take(size), at); err != nil {
		return stopped{err}
	}
	return nil
}

// value parses the literal that comes next.
func (r *reader) value() (codec.Element, error) {
	size, err := r.literal()
	if err != nil {
		return codec.Element{}, err
	}
	at := r.here()
	wrapped, err := r.parser.Append(nil, bytes.TrimSpace(r.take(size)))
	if err != nil {
		return codec.Element{}, r.in.Origin().Locate(relocate(err, at))
	}
	e, _ := codec.Lookup(wrapped, "")
	return e, nil
}

// relocate returns a parser's error about some text as a problem at that text's place.
func relocate(err error, at place) *stream.Problem {
	p := stream.AsProblem(err, 0)
	if p.Line == 1 {
		p.Column += at.column - 1
	}
	p.Line += at.line - 1
	p.Offset += at.offset
	if p.Hint == "" && p.Kind == nil {
		p.Hint = "only literal values can be read, as nothing is executed"
	}
	return p
}

func (r *reader) arguments() ([]codec.Element, error) {
	if err := r.expect('('); err != nil || r.skip(')') {
		return nil, err
	}
	first, err := r.value()
	if err != nil {
		return nil, err
	}
	return r.moreArguments([]codec.Element{first})
}

func (r *reader) moreArguments(arguments []codec.Element) ([]codec.Element, error) {
	for r.skip(',') && r.next() != ')' {
		e, err := r.value()
		if err != nil {
			return nil, err
		}
		arguments = append(arguments, e)
	}
	return arguments, r.expect(')')
}

func (r *reader) textArgument(at place) (string, error) {
	arguments, err := r.arguments()
	if err != nil {
		return "", err
	}
	if len(arguments) != 1 || arguments[0].Type != codec.TypeString || len(arguments[0].Text()) == 0 {
		return "", r.problem(at, "expected one name in quotes as the argument")
	}
	return string(arguments[0].Text()), nil
}
