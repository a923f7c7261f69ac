// Package pcre matches regular expressions as MongoDB does: as PCRE2 10.42 in UTF
// mode, where \w, \d, \s and \b know only ASCII.
//
// No engine in Go has those rules, so a pattern is parsed here and written again with
// every set of characters spelt out and no flag left:
//
//	pattern ─ parse ─┬─▶ regexp, in linear time, if it can say the same
//	                 └─▶ regexp2, under a time limit, for look-around, references and atomic groups
//
// What neither can do exactly is refused by name. Only whether there is a match is found.
package pcre

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/dlclark/regexp2/v2"
)

// Regexp is a compiled pattern. It is safe for concurrent use.
type Regexp struct {
	// literal is in every match, and plain says that it is the whole pattern.
	literal []byte
	plain   bool
	// linear is nil if the pattern needs backtracking. If lineEnds is set, it is
	// wrong about a subject that ends in a line feed, where ^ and $ have rules of their own.
	linear       *regexp.Regexp
	lineEnds     bool
	backtracking func() (*regexp2.Regexp, error)
	// debt is how far backtracking is behind its allowance of time. Past timeLimit, no more is tried.
	debt atomic.Int64
}

// ErrTooCostly says that a match was given up.
var ErrTooCostly = errors.New("the regular expression backtracks too much")

// maxPattern is MongoDB's limit, in bytes.
const maxPattern = 32761

const timeLimit, stackLimit = 2 * time.Second, 8 << 20

// allowance is the time that backtracking may take on average, for each byte and for 16 more in each
// subject. Without it, a million subjects that each stay under the limit would be a hang too.
const allowance = 4 * time.Microsecond

// Compile parses a pattern with MongoDB's options: any of i, m, s, x and u.
func Compile(pattern, options string) (*Regexp, error) {
	p := parser{text: pattern, names: map[string]int{}}
	for _, c := range options {
		if !strings.ContainsRune("imsxu", c) {
			return nil, fmt.Errorf("%q is no option of a regular expression: there are i, m, s, x and u", c)
		}
		p.flags.set(c, true)
	}
	switch {
	case strings.Contains(pattern, "\x00"):
		return nil, errors.New(`a regular expression cannot hold a NUL: write \0`)
	case len(pattern) > maxPattern:
		return nil, fmt.Errorf("a regular expression has at most %d bytes", maxPattern)
	case !utf8.ValidString(pattern):
		return nil, errors.New("the regular expression is not UTF-8")
	}
	whole := p.parse()
	if p.err != nil {
		return nil, p.err
	}
	r := &Regexp{literal: []byte(whole.literal), plain: whole.plain, lineEnds: p.lineEnds}
	r.backtracking = sync.OnceValues(func() (*regexp2.Regexp, error) {
		compiled, err := regexp2.Compile(whole.backtracking, regexp2.OptionMaxBacktrackingStackSize(stackLimit))
		if err != nil {
			return nil, errors.New("the regular expression is too complex")
		}
		compiled.MatchTimeout = timeLimit
		return compiled, nil
	})
	if !p.backtracks && !r.plain {
		r.linear, _ = regexp.Compile(whole.linear) // it refuses large counts, which the other takes
	}
	if r.linear == nil && !r.plain {
		_, p.err = r.backtracking()
	}
	return r, p.err
}

// Match reports whether a text holds a match. The only error is that it was given up.
func (r *Regexp) Match(subject []byte) (bool, error) {
	switch {
	case !bytes.Contains(subject, r.literal):
		return false, nil
	case r.plain:
		return true, nil
	case r.linear != nil && (!r.lineEnds || !bytes.HasSuffix(subject, []byte{'\n'})):
		return r.linear.Match(subject), nil
	}
	return r.backtrack(subject)
}

func (r *Regexp) backtrack(subject []byte) (bool, error) {
	compiled, err := r.backtracking()
	if err != nil || r.debt.Load() > int64(timeLimit) {
		return false, ErrTooCostly
	}
	start := time.Now()
	matched, err := compiled.MatchString(string(subject))
	if err != nil {
		r.debt.Store(math.MaxInt64 / 2)
		return false, ErrTooCostly
	}
	if over := time.Since(start) - allowance*time.Duration(16+len(subject)); over > 0 || r.debt.Load() > 0 {
		r.debt.Add(int64(over))
	}
	return matched, nil
}
