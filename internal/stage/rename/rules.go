// Package rename gives collections other names, by the patterns of mongorestore's
// --nsFrom and --nsTo. A name stands in many places, and all of them follow: the
// catalog, metadata, the definitions of views and indexes, and the oplog's entries.
package rename

import (
	"crypto/sha256"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cbson/cbson/internal/stream"
)

// Rules are pairs of patterns. Of those that match a name, the last counts.
type Rules struct {
	rules []rule
	// salt makes the new UUIDs differ from one rename to another, and not from run to run.
	salt string
}

type rule struct {
	from *regexp.Regexp
	to   string // a template for from.Expand
}

// piece is a part of a pattern: literal text, or the name of a variable.
type piece struct {
	text     string
	variable bool
}

// parse cuts a pattern into pieces. With named set, a variable is $name$; otherwise
// it is *, named by its number, and a backslash makes the next character literal.
func parse(pattern string, named bool) (pieces []piece, variables int, ok bool) {
	if named {
		parts := strings.Split(pattern, "$")
		for i, part := range parts {
			pieces = append(pieces, piece{text: part, variable: i%2 == 1})
		}
		return pieces, len(parts) / 2, len(parts)%2 == 1
	}
	for i := 0; i < len(pattern); i++ {
		if pattern[i] == '*' {
			pieces = append(pieces, piece{text: strconv.Itoa(variables), variable: true})
			variables++
			continue
		}
		if pattern[i] == '\\' && i+1 < len(pattern) {
			i++
		}
		pieces = append(pieces, piece{text: pattern[i : i+1]})
	}
	return pieces, variables, true
}

// Compile returns the rules for patterns that belong together by their places.
func Compile(from, to []string) (*Rules, error) {
	if len(from) != len(to) {
		return nil, stream.Hinted("give one --ns-to for each --ns-from", "there are %d patterns to rename from, and %d to rename to", len(from), len(to))
	}
	r := &Rules{salt: strings.Join(slices.Concat(from, to), "\x00")}
	for i := range from {
		compiled, err := compile(from[i], to[i])
		if err != nil {
			return nil, err
		}
		r.rules = append(r.rules, compiled)
	}
	return r, nil
}

func compile(from, to string) (rule, error) {
	named := strings.Contains(from, "$")
	fromPieces, fromCount, fromOK := parse(from, named)
	toPieces, toCount, toOK := parse(to, named)
	switch {
	case !fromOK || !toOK:
		return rule{}, stream.Usagef("in %q or %q, a $ has no partner: a variable is written $name$", from, to)
	case !named && fromCount != toCount:
		return rule{}, stream.Usagef("%q and %q need the same number of asterisks", from, to)
	}
	var expression, template strings.Builder
	var variables []string
	for _, p := range fromPieces {
		switch {
		case !p.variable:
			expression.WriteString(regexp.QuoteMeta(p.text))
		case slices.Contains(variables, p.text):
			return rule{}, stream.Usagef("%q has the variable $%s$ twice", from, p.text)
		default:
			variables = append(variables, p.text)
			expression.WriteString("(.*?)")
		}
	}
	for _, p := range toPieces {
		switch number := slices.Index(variables, p.text) + 1; {
		case !p.variable:
			template.WriteString(strings.ReplaceAll(p.text, "$", "$$"))
		case number == 0:
			return rule{}, stream.Usagef("%q has the variable $%s$, and %q does not", to, p.text, from)
		default:
			template.WriteString("${" + strconv.Itoa(number) + "}")
		}
	}
	compiled, err := regexp.Compile("(?s)^" + expression.String() + "$")
	if err != nil {
		return rule{}, stream.Usagef("%q is not a valid pattern: %v", from, err)
	}
	return rule{compiled, template.String()}, nil
}

// Name returns what a collection is called after the rename. Buckets go with their time
// series, and the server's other collections, such as system.views, only with their database.
func (r *Rules) Name(db, collection string) (newDB, newCollection string) {
	series, buckets := strings.CutPrefix(collection, stream.BucketsPrefix)
	namespace := db + "." + series
	for _, rule := range slices.Backward(r.rules) {
		if match := rule.from.FindStringSubmatchIndex(namespace); match != nil {
			namespace = string(rule.from.ExpandString(nil, rule.to, namespace, match))
			newDB, newCollection, _ = strings.Cut(namespace, ".")
			switch {
			case buckets:
				return newDB, stream.BucketsPrefix + newCollection
			case strings.HasPrefix(collection, "system."), strings.HasPrefix(collection, "$"):
				return newDB, collection
			}
			return newDB, newCollection
		}
	}
	return db, collection
}

// namespace is Name for "db.collection".
func (r *Rules) namespace(name string) string {
	db, collection, found := strings.Cut(name, ".")
	if !found {
		return name
	}
	db, collection = r.Name(db, collection)
	return db + "." + collection
}

// uuid returns the UUID of a renamed collection. It follows from the old one, so that the metadata and the oplog agree.
func (r *Rules) uuid(old []byte) []byte {
	sum := sha256.Sum256(append([]byte(r.salt), old...))
	sum[6] = sum[6]&0x0F | 0x40 // as a random one, which is what the server makes
	sum[8] = sum[8]&0x3F | 0x80
	return sum[:16]
}
