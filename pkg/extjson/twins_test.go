package extjson

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/kit/swar"
)

func TestNumbersAgainstStrconv(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 200_000 {
		n := int64(r.Uint64()) >> r.IntN(64)
		if got := string(appendInt(nil, n)); got != strconv.FormatInt(n, 10) {
			t.Fatalf("%d prints as %s", n, got)
		}
		f := float64(n) / math.Pow10(r.IntN(18))
		want := strconv.FormatFloat(f, 'G', -1, 64)
		if !strings.ContainsAny(want, ".E") {
			want += ".0"
		}
		got := appendDouble(nil, f)
		if back, ok := parseDouble(got); string(got) != want || !ok || back != f {
			t.Fatalf("%s prints as %s, and reads back as %v", want, got, back)
		}
		four := binary.LittleEndian.AppendUint32(nil, uint32(n))
		if got := binary.LittleEndian.AppendUint64(nil, hexWord(uint32(n))); string(got) != hex.EncodeToString(four) {
			t.Fatalf("%x prints as %s", four, got)
		}
	}
}

func TestSpecialFindsTheFirstStop(t *testing.T) {
	for c := range 256 {
		for at := range 8 {
			word := []byte("#]! [~\x7fa")
			word[at] = byte(c)
			want := 8
			if c < ' ' || c == '"' || c == '\\' || c >= 0x80 {
				want = at
			}
			if got := swar.First(special(swar.Load(word))); got != want {
				t.Fatalf("%q: first stop at %d, want %d", word, got, want)
			}
		}
	}
}

func checkSkim(t *testing.T, text []byte) {
	t.Helper()
	text = append([]byte("{"), text...)
	if skim(text) != skimPlain(text) {
		t.Fatalf("%q: got %d, want %d", text, skim(text), skimPlain(text))
	}
}

func TestSkimAgainstPlainTwin(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	pieces := []string{`"a"`, `"\\"`, `"\""`, `"{/'}"`, `"é"`, "{", "{", "}", " ", "\n ", `:1,`, `"`, `\`, "\n", "/", "'", "\x00"}
	for range 100_000 {
		var text []byte
		for range r.IntN(90) {
			text = append(text, pieces[r.IntN(len(pieces)-6*min(r.IntN(40), 1))]...)
		}
		checkSkim(t, text)
	}
}

func FuzzSkim(f *testing.F) {
	f.Add([]byte(strings.Repeat(`"a\\\"":{"b":"/"},`+"\n", 9) + "}"))
	f.Fuzz(checkSkim)
}

// checkQuick holds the quick loop to the general one, which has all of a text that is shorter than a window.
func checkQuick(t *testing.T, text string) {
	text = text[:min(len(text), windowSize-1)]
	for _, options := range []ParseOptions{{}, {Strict: true}, {MaxSize: 30, MaxDepth: 2}} {
		general, quick := Parser{ParseOptions: options}, Parser{ParseOptions: options}
		want, wantEnd := general.top(nil, []byte(text))
		got, end := quick.top(nil, []byte(text+strings.Repeat(" ", windowSize)))
		if end != wantEnd || string(got) != string(want) || quick.Rounded != general.Rounded {
			t.Fatalf("%s with %+v: got %x, want %x", text, options, got, want)
		}
		if end == failed && general.errAt < len(text)-1 && (quick.errAt != general.errAt || quick.err.Path != general.err.Path || quick.err.Expected != general.err.Expected) {
			t.Fatalf("%s with %+v: got %v, want %v", text, options, quick.err, general.err)
		}
	}
}

var quickValues = []string{
	`"text"`, `""`, `"é\n"`, `"a string of just thirty-one long"`, `true`, `false`, `null`, `0`, `-0`, `-0.0`, `12345678`, `2147483648`, `-2147483648`, `123456789012345`,
	`1234567890123456`, `0.00000001`, `1234567.12345678`, `1.5e3`, `[1,-2,[],{}]`, `{"b": 1, "c":2}`, `{"$oid":"65d3c2a1f4b8e9a2c3d4e5f6"}`, `{"$numberInt":"-2147483648"}`,
	`{"$numberDouble":"-0.5"}`, `{"$numberDouble":"5"}`, `{"$numberLong":"-7"}`, `{"$date":{"$numberLong":"1400000000000"}}`,
}

// mistyped returns a text with up to two bytes added, changed or left out.
func mistyped(r *rand.Rand, text string) string {
	const edits = "0019-+.e\"\\,:{}[] /$'\x00\xc3"
	for range r.IntN(3) {
		at, edit := r.IntN(len(text)), r.IntN(len(edits))
		text = text[:at] + edits[edit:edit+r.IntN(2)] + text[at+r.IntN(2):]
	}
	return text
}

func TestQuickLoopAgainstTheGeneral(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	for range 100_000 {
		text := `{"a":` + quickValues[r.IntN(len(quickValues))] + `,"list":[` + quickValues[r.IntN(len(quickValues))] + `]}`
		checkQuick(t, mistyped(r, text))
	}
}

func FuzzQuickLoop(f *testing.F) {
	for _, value := range quickValues {
		f.Add(`{"a":` + value + `,"b":[` + value + `]}`)
	}
	f.Fuzz(checkQuick)
}
