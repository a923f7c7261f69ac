//go:build !purego && unix

package extjson

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/testkit/fence"
)

// parseKernelCheck returns a function that holds the kernel to its twin: it must take the same texts, and make the same of them.
func parseKernelCheck(tb testing.TB) func(t *testing.T, members string) {
	if !simd.Available {
		tb.Skip("this processor cannot run the kernel")
	}
	placeText, placeOutput := fence.New(tb), fence.New(tb)
	calls := 0
	return func(t *testing.T, members string) {
		for _, options := range []ParseOptions{{}, {Strict: true}, {MaxSize: 400, MaxDepth: 2}} {
			calls++
			// The first member makes the text long enough, and the spaces move its end through the last window.
			text := `{"first":"` + strings.Repeat("x", 2*windowSize) + `",` + members + "}" + strings.Repeat(" ", calls%(2*windowSize-1))
			twin, kernel := Parser{ParseOptions: options}, Parser{ParseOptions: options}
			twin.start([]byte("x"), []byte(text))
			_, wantEnd := twin.object(0, false)
			if len(twin.out) > twin.limit {
				wantEnd = failed
			}
			kernel.start(placeOutput([]byte("x"), 3*windowSize+calls%509), placeText([]byte(text), 0))
			end := kernel.parsing.document(&kernel, 0)
			same := string(kernel.out) == string(twin.out) && kernel.Rounded == twin.Rounded && kernel.deepAt == twin.deepAt
			if end != wantEnd || end != failed && !same {
				t.Fatalf("%s with %+v:\n got %d, %x\nwant %d, %x", members, options, end, kernel.out, wantEnd, twin.out)
			}
		}
	}
}

func randomValue(r *rand.Rand, depth int) string {
	number := fmt.Sprint(int64(r.Uint64()) >> r.IntN(64))
	var members []string
	switch kind := r.IntN(8); {
	case kind == 0:
		return number
	case kind == 1:
		return fmt.Sprint(number, ".", strings.Repeat("0", r.IntN(3)), r.Uint64()>>r.IntN(64))
	case kind == 2:
		return fmt.Sprintf([]string{`{"$numberInt":"%s"}`, `{"$numberLong":"%s"}`, `{"$numberDouble":"%s.5"}`, `{"$date":{"$numberLong":"%s"}}`}[r.IntN(4)], number)
	case kind == 3:
		return `"` + strings.Repeat("t", r.IntN(1<<r.IntN(9))) + `"`
	case kind == 4 && depth > 0:
		for range r.IntN(4) {
			members = append(members, randomValue(r, depth-1))
		}
		return "[" + strings.Join(members, ",") + "]"
	case kind == 5 && depth > 0:
		for range r.IntN(4) {
			members = append(members, `"`+strings.Repeat("n", r.IntN(36))+`": `+randomValue(r, depth-1))
		}
		return "{" + strings.Join(members, ", ") + "}"
	}
	return quickValues[r.IntN(len(quickValues))]
}

func TestParseKernelAgainstItsTwin(t *testing.T) {
	check, r := parseKernelCheck(t), rand.New(rand.NewPCG(7, 8))
	for depth := range 2 * kernelDepth {
		check(t, `"deep":`+strings.Repeat(`[{"a":`, depth)+"1"+strings.Repeat("}]", depth))
	}
	check(t, `"long":[`+strings.Repeat("1,", kernelItems-1)+"2]")
	check(t, `"hidden":[{ "$numberInt":"1"},{"\u0024numberInt":"1"},{$numberInt:"1"},{"a":1,"$numberInt":"1"}], "joined":"a" + "b",`)
	for c := range 256 {
		for _, at := range []int{0, 15, 16, 23} {
			digits := []byte("0123456789abcdefABCDEF09")
			digits[at] = byte(c)
			check(t, `"id":{"$oid":"`+string(digits)+`"}`)
		}
	}
	for range 60_000 {
		check(t, mistyped(r, `"a":`+randomValue(r, 3)+`,"list":[`+randomValue(r, 3)+`]`))
	}
}

func FuzzParseKernel(f *testing.F) {
	check := parseKernelCheck(f)
	for _, value := range quickValues {
		f.Add(`"a":` + value + `,"b":[` + value + `]`)
	}
	f.Fuzz(func(t *testing.T, members string) { check(t, members[:min(len(members), kernelItems)]) })
}
