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
