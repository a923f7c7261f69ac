package convert

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
)

// repeat gives each document as many times as its field n says, from a buffer that it then spoils.
type repeat struct{ seen *atomic.Int64 }

func (repeat) Applies(*stream.Collection) bool { return true }
func (repeat) OneForOne() bool                 { return false }

func (repeat) Needs(after stage.Paths) stage.Paths { return stage.Union(after, stage.Paths{{"n"}}) }

func (r repeat) Start(_ *stream.Collection, next stage.Emit) stage.Emit {
	var own []byte
	return func(doc []byte) error {
		r.seen.Add(int64(len(doc)))
		n, _ := codec.Lookup(doc, "n")
		for range n.Int32() {
			own = append(own[:0], doc...)
			if err := next(own); err != nil {
				return err
			}
			clear(own)
		}
		return nil
	}
}

func TestSkipAndLimitCountAfterTheStages(t *testing.T) {
	var text strings.Builder
	var want []string
	for i := range 9000 {
		n := i * i % 7 % 3
		fmt.Fprintf(&text, "{id: %d, n: %d, padding: \"%0200d\"}\n", i, n, i)
		want = append(want, slices.Repeat([]string{fmt.Sprintf("{\"id\":%d}\n", i)}, n)...)
	}
	docs := testkit.BSON(text.String())
	inputs := map[string][]byte{"JSON": []byte(text.String()), "BSON": docs}
	for _, layout := range []Layout{LayoutRows, LayoutColumns} {
		in, err := NewReader(bytes.NewReader(docs), Options{})
		testkit.Check(t, err)
		var file bytes.Buffer
		testkit.Check(t, ToCBSON(&file, in, WriterOptions{Layout: layout}))
		inputs[layout] = file.Bytes()
	}
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.SampledFrom([]string{"JSON", "BSON", LayoutRows, LayoutColumns}).Draw(t, "input")
		skip, limit := rapid.IntRange(0, len(want)+5).Draw(t, "skip"), rapid.IntRange(1, len(want)+5).Draw(t, "limit")
		in, err := NewReader(bytes.NewReader(inputs[name]), Options{Skip: int64(skip), Limit: int64(limit), Jobs: rapid.IntRange(1, 5).Draw(t, "jobs")})
		testkit.Check(t, err)
		defer in.Close()
		var seen atomic.Int64
		in.stages = stage.Chain{repeat{&seen}}
		var got strings.Builder
		testkit.Check(t, Dump(&got, in, DumpOptions{Fields: [][]string{{"id"}}}))
		wanted := want[min(skip, len(want)):min(skip+limit, len(want))]
		if got.String() != strings.Join(wanted, "") || in.Summary().Documents != int64(len(wanted)) {
			t.Fatalf("got %d lines, want %d", strings.Count(got.String(), "\n"), len(wanted))
		}
		if name == LayoutColumns && seen.Load() > int64(len(docs))/5 {
			t.Fatalf("columns that no stage needs were decoded: %d bytes", seen.Load())
		}
	})
}

func TestDamageCountsOnlyBeforeTheLimit(t *testing.T) {
	good, bad := testkit.BSON(`{n: 1} {n: 0} {n: 1}`), testkit.Hex("09000000 086200 02 00")
	for limit, fails := range map[int64]bool{2: false, 3: true} {
		// The pipe never ends, so the limit has to end the reading.
		pipe, _ := io.Pipe()
		in, err := NewReader(io.MultiReader(bytes.NewReader(slices.Concat(good, bad, good)), pipe), Options{Limit: limit})
		testkit.Check(t, err)
		in.stages = stage.Chain{repeat{new(atomic.Int64)}}
		var got bytes.Buffer
		if err := ToBSON(&got, in); (err != nil) != fails || !bytes.Equal(got.Bytes(), testkit.BSON(`{n: 1} {n: 1}`)) {
			t.Errorf("limit %d: %x, %v", limit, got.Bytes(), err)
		}
		testkit.Check(t, pipe.Close())
	}
}
