package convert_test

import (
	"bytes"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/convert"
)

// go doc shows only the comment of an alias, so that has to list what the type has.
func TestAliasesShowTheirFieldsAndMethods(t *testing.T) {
	source := string(testkit.Read(t, "types.go"))
	for _, value := range []any{&convert.Collection{}, &convert.Catalog{}, &convert.Problem{}, &convert.UsageError{}} {
		pointer := reflect.TypeOf(value)
		comment := regexp.MustCompile(`(//.*\n)+type ` + pointer.Elem().Name() + ` =`).FindString(source)
		var want []string
		for field := range pointer.Elem().Fields() {
			kind := strings.NewReplacer("uint8", "byte", "stream.", "").Replace(field.Type.String())
			want = append(want, `(\t|, )`+field.Name+`(, \w+)? +`+regexp.QuoteMeta(kind))
		}
		for method := range pointer.Methods() {
			want = append(want, `\t`+method.Name+`\(`)
		}
		for _, pattern := range want {
			if !regexp.MustCompile(pattern).MatchString(comment) {
				t.Errorf("the comment of %v lacks %s", pointer, pattern)
			}
		}
	}
}

func TestEveryFormatHasAConstant(t *testing.T) {
	source := string(testkit.Read(t, "options.go"))
	for _, name := range slices.Concat(format.All(), format.Choices()) {
		if !strings.Contains(source, ` Format = "`+name+`"`) {
			t.Errorf("there is none for %s", name)
		}
	}
}

func TestErrorsNameNoFlags(t *testing.T) {
	two := archive([]string{"a", "b"}, segment{0, testkit.Orders(1, 1)}, segment{1, testkit.Orders(1, 1)})
	for _, err := range []error{
		read(convert.Options{}, pipe(testkit.Orders(1, 2)[:400])).err,
		read(convert.Options{MaxSize: 50}, pipe(testkit.Orders(1, 2))).err,
		read(convert.Options{Shard: 1, Shards: 2}, pipe(two)).err,
		read(convert.Options{Encoding: "none"}, pipe(two)).err,
		read(convert.Options{Format: convert.FormatRaw}, pipe(testkit.Hex("08000000 0a0100 00"))).err,
		convert.ToBSON(&bytes.Buffer{}, open(t, convert.Options{}, pipe(two))),
	} {
		if err == nil || strings.Contains(err.Error(), "--") {
			t.Errorf("got %v", err)
		}
	}
}

func TestAddRefusesABadDocumentAndGoesOn(t *testing.T) {
	c, good := &convert.Collection{DB: "a", Name: "b"}, testkit.BSON(`{a: 1}`)
	var file bytes.Buffer
	w, err := convert.NewWriter(&file, &convert.Catalog{Collections: []*convert.Collection{c}}, convert.WriterOptions{})
	testkit.Check(t, err)
	if w.Add(c, testkit.Hex("09000000 086100 02 00")) == nil || w.Add(c, slices.Concat(good, good)) == nil {
		t.Error("what is not one valid document is taken")
	}
	testkit.Check(t, w.Add(c, good))
	testkit.Check(t, w.Close())
	if got := read(convert.Options{}, &file); got.err != nil || !bytes.Equal(got.docs, good) {
		t.Errorf("got %x, %v", got.docs, got.err)
	}
}
