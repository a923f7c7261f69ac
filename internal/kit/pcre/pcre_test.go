package pcre

import (
	"errors"
	"strings"
	"testing"
	"time"
)

// Each answer is that of PCRE2 10.42.
func TestWhereOtherEnginesDiffer(t *testing.T) {
	for _, c := range []struct{ pattern, options, matches, differs string }{
		{`a$`, "", "a\n", "a\n\n"}, {`^$`, "m", "a\n\n", "a\n"}, {`a\Z`, "", "a\n", "a\r\n"}, {`^\w$`, "", "_", "é"}, {`(*UCP)^\w$`, "", "é", "-"},
		{`\s`, "", "\v", "\u00a0"}, {`\bé`, "", "aé", " é"}, {`(?=a)\w\b`, "", "aé", "ab"}, {`k`, "i", "\u212a", "x"}, {`\w`, "i", "K", "\u212a"},
		{`[[:upper:]]`, "i", "a", "é"}, {`\p{Han}`, "", "、", "a"}, {`\p{sc:Han}`, "", "漢", "、"}, {`a{,2}`, "", "a{,2}", "aa"}, {`a++a|b`, "", "b", "aaa"},
		{`\Qa.\E+$`, "", "a..", "ab"}, {`(a)\1\18`, "i", "aA\x018", "aa"}, {`^(?:(a)|b)(?(1)c|d)`, "", "bd", "bc"}, {`a b #c`, "x", "ab", "a b"},
		{`[]a]`, "", "]", "["}, {`^.$`, "", "\r", "\n"}, {`\h\R\N`, "", "\u00a0\r\nx", " \r\n"}, {`(?<=a|bc)d`, "", "bcd", "cd"}, {`^a{1500}$`, "", strings.Repeat("a", 1500), "a"},
	} {
		r, err := Compile(c.pattern, c.options)
		if err != nil {
			t.Errorf("%s: %v", c.pattern, err)
			continue
		}
		for subject, want := range map[string]bool{c.matches: true, c.differs: false} {
			if got, err := r.Match([]byte(subject)); got != want || err != nil {
				t.Errorf("/%s/%s on %.20q gives %t, %v", c.pattern, c.options, subject, got, err)
			}
		}
	}
}

func TestRefusedByName(t *testing.T) {
	for pattern, want := range map[string]string{
		`(?R)`: "recursion", `(a)(?1)`: "recursion", `(*SKIP)`: "verb", `\X`: "grapheme", `(?|a)`: "branch reset", `(?<=a+)`: "fixed length", `\p{Emoji}`: "emoji",
		`\u0041`: `\x{`, `(a\1)`: "reference", `[b-a]`: "range", `a**`: "nothing to repeat", `(a`: "character 2", `[^\W\pL]`: "negated set",
	} {
		if _, err := Compile(pattern, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", pattern, err, want)
		}
	}
}

func TestNoPatternHangs(t *testing.T) {
	subject := []byte(strings.Repeat("a", 60) + "!")
	linear, _ := Compile(`^(a|aa)+$`, "")
	if matched, err := linear.Match(subject); matched || err != nil {
		t.Errorf("got %t, %v", matched, err)
	}
	// One subject that takes for ever, and many that each take a little.
	for _, subject := range [][]byte{subject, subject[38:]} {
		r, _ := Compile(`^(a|aa)+(?=z)`, "")
		compiled, _ := r.backtracking()
		compiled.MatchTimeout = 200 * time.Millisecond
		r.debt.Store(int64(timeLimit - 50*time.Millisecond))
		var err error
		for i := 0; i < 1e6 && err == nil; i++ {
			_, err = r.Match(subject)
		}
		if _, again := r.Match([]byte("aa")); !errors.Is(err, ErrTooCostly) || again == nil {
			t.Errorf("got %v, and then %v", err, again)
		}
	}
}

func FuzzEnginesAgree(f *testing.F) {
	f.Add(`(?i)^a[\d\-x]{1,2}\b|\Q.\E$`, "A1 \n")
	f.Fuzz(func(t *testing.T, pattern, subject string) {
		r, err := Compile(pattern, "")
		if err != nil || len(pattern) > 40 || len(subject) > 12 || strings.ToValidUTF8(subject, "") != subject {
			return
		}
		fast, err1 := r.Match([]byte(subject))
		slow, err2 := r.backtrack([]byte(subject))
		if err1 == nil && err2 == nil && fast != slow {
			t.Errorf("%t, but %t by backtracking", fast, slow)
		}
	})
}
