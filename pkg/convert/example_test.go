package convert_test

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// Write a .cbson file from documents, and read them back.
func ExampleWriter() {
	users := &convert.Collection{DB: "shop", Name: "users"}
	var file bytes.Buffer
	w, err := convert.NewWriter(&file, &convert.Catalog{Collections: []*convert.Collection{users}}, convert.WriterOptions{Layout: "columns"})
	if err != nil {
		log.Fatal(err)
	}
	for _, name := range []string{"first", "second"} {
		doc, start := codec.BeginDocument(nil)
		doc = codec.AppendString(codec.AppendKey(doc, codec.TypeString, "name"), name)
		if err := w.Write(users, codec.EndDocument(doc, start), false); err != nil {
			log.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}

	in, err := convert.NewReader(&file, convert.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	documents, readErr := in.Documents()
	for collection, doc := range documents {
		if name, ok := codec.Lookup(doc, "name"); ok {
			fmt.Printf("%s: %s\n", collection.Namespace(), name.Text())
		}
	}
	fmt.Println(readErr())
	// Output:
	// shop.users: first
	// shop.users: second
	// <nil>
}

// Any input can be printed: its format is told by its content.
func ExampleDump() {
	in, err := convert.NewReader(strings.NewReader(`{total: NumberLong(7), at: ISODate("2024-02-29"), note: 'x'}`), convert.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	fmt.Println(convert.Dump(os.Stdout, in, convert.DumpOptions{Fields: [][]string{{"total"}, {"at"}}}))
	// Output:
	// {"total":7,"at":{"$date":"2024-02-29T00:00:00Z"}}
	// <nil>
}
