package corpus_test

import (
	"bytes"
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

// tokens returns JSON as a list to compare by value: doubles by their bits, and a wrapper's keys in order.
func tokens(t *testing.T, text string) (list []any) {
	t.Helper()
	d := json.NewDecoder(strings.NewReader(text))
	d.UseNumber()
	for {
		token, err := d.Token()
		if err == io.EOF {
			return list
		}
		testkit.Check(t, err)
		double := ""
		if number, ok := token.(json.Number); ok && strings.ContainsAny(string(number), ".eE") {
			double = string(number)
		} else if len(list) > 0 && list[len(list)-1] == "$numberDouble" {
			double, _ = token.(string)
		}
		if f, err := strconv.ParseFloat(double, 64); err == nil {
			token = "double " + strconv.FormatFloat(f, 'x', -1, 64)
		}
		list = append(list, token)
	}
}

func prints(t *testing.T, doc []byte, canonical bool, want string) {
	t.Helper()
	got, err := (&extjson.Printer{Canonical: canonical}).Append(nil, doc)
	testkit.Check(t, err)
	a, b := tokens(t, string(got)), tokens(t, want)
	// The corpus has these two wrappers' keys in either order.
	if strings.Contains(want, `"subType"`) || strings.Contains(want, `"$timestamp"`) {
		for _, list := range [][]any{a, b} {
			for i := 0; i+3 < len(list); i++ {
				if list[i] == "subType" && list[i+2] == "base64" || list[i] == "i" && list[i+2] == "t" {
					list[i], list[i+1], list[i+2], list[i+3] = list[i+2], list[i+3], list[i], list[i+1]
				}
			}
		}
	}
	if !slices.Equal(a, b) {
		t.Errorf("got %s, want %s", got, want)
	}
}

func parse(t *testing.T, text string) []byte {
	t.Helper()
	lenient, err := new(extjson.Parser).Append(nil, []byte(text))
	testkit.Check(t, err)
	strict, err := (&extjson.Parser{ParseOptions: extjson.ParseOptions{Strict: true}}).Append(nil, []byte(text))
	if err != nil || !bytes.Equal(strict, lenient) {
		t.Errorf("%s: strictly it is %x, %v", text, strict, err)
	}
	return strict
}

func throughFile(t *testing.T, docs []byte, layout string) []byte {
	t.Helper()
	var file, back bytes.Buffer
	in, err := convert.NewReader(bytes.NewReader(docs), convert.Options{})
	testkit.Check(t, err)
	testkit.Check(t, convert.ToCBSON(&file, in, convert.WriterOptions{Layout: layout}))
	in, err = convert.NewReader(&file, convert.Options{})
	testkit.Check(t, err)
	testkit.Check(t, convert.ToBSON(&back, in))
	return back.Bytes()
}

func TestValidCases(t *testing.T) {
	count := 0
	var all []byte
	for _, file := range testkit.Corpus(t) {
		for _, c := range file.Valid {
			count++
			t.Run(file.Name+"/"+c.Description, func(t *testing.T) {
				want := testkit.Hex(c.BSON)
				for _, doc := range [][]byte{want, testkit.Hex(c.DegenerateBSON)} {
					if len(doc) == 0 {
						continue
					}
					testkit.Check(t, new(codec.Format).Validate(doc))
					prints(t, doc, true, c.JSON)
					if back := throughFile(t, doc, "rows"); !bytes.Equal(back, doc) {
						t.Errorf("%x comes back from C-BSON as %x", doc, back)
					}
					all = append(all, doc...)
				}
				for _, text := range []string{c.JSON, c.DegenerateJSON} {
					if text == "" {
						continue
					}
					if got := parse(t, text); !c.Lossy && !bytes.Equal(got, want) {
						t.Errorf("%s reads as %x, want %x", text, got, want)
					}
					prints(t, parse(t, text), true, c.JSON)
				}
				if c.RelaxedJSON != "" {
					prints(t, want, false, c.RelaxedJSON)
					prints(t, parse(t, c.RelaxedJSON), false, c.RelaxedJSON)
				}
			})
		}
	}
	if count != 728 {
		t.Errorf("%d valid cases, want 728", count)
	}
	all = bytes.Repeat(all, 3)
	if !bytes.Equal(throughFile(t, all, "columns"), all) {
		t.Error("the cases do not come back from columns")
	}
}

func TestDecodeErrors(t *testing.T) {
	count := 0
	for _, file := range testkit.Corpus(t) {
		for _, c := range file.DecodeErrors {
			count++
			doc := testkit.Hex(c.BSON)
			in, err := convert.NewReader(bytes.NewReader(doc), convert.Options{InvalidUTF8: convert.RejectInvalidUTF8})
			if err == nil {
				err = convert.Dump(io.Discard, in, convert.DumpOptions{})
			}
			if err == nil || new(codec.Format).Validate(doc) == nil {
				t.Errorf("%s: %s is accepted", file.Name, c.Description)
			}
		}
	}
	if count != 75 {
		t.Errorf("%d decode errors, want 75", count)
	}
}

func TestParseErrors(t *testing.T) {
	count := 0
	for _, file := range testkit.Corpus(t) {
		for _, c := range file.ParseErrors {
			count++
			text := []byte(c.Text)
			if file.Type == "0x13" {
				quoted, _ := json.Marshal(c.Text)
				text = []byte(`{"d": {"$numberDecimal": ` + string(quoted) + `}}`)
			}
			for _, strict := range []bool{true, false} {
				// Extended JSON v1 writes dates so, and people numbers; only strict parsing refuses those.
				accepted := !strict && regexp.MustCompile(`^\{"a" : \{"\$(date|number\w+)" : 42\}\}$`).MatchString(c.Text)
				if _, err := (&extjson.Parser{ParseOptions: extjson.ParseOptions{Strict: strict}}).Append(nil, text); (err == nil) != accepted {
					t.Errorf("%s: %s, strict %v: %v", file.Name, text, strict, err)
				}
			}
		}
	}
	if count != 180 {
		t.Errorf("%d parse errors, want 180", count)
	}
}
