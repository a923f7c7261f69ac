package convert_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// Write a .cbson file from documents, and read them back.
func ExampleWriter() {
	users := &convert.Collection{DB: "shop", Name: "users"}
	var file bytes.Buffer
	w, err := convert.NewWriter(&file, &convert.Catalog{Collections: []*convert.Collection{users}}, convert.WriterOptions{Layout: convert.LayoutColumns})
	if err != nil {
		panic(err)
	}
	for _, name := range []string{"first", "second"} {
		doc, start := codec.BeginDocument(nil)
		doc = codec.AppendString(codec.AppendKey(doc, codec.TypeString, "name"), name)
		if err := w.Add(users, codec.EndDocument(doc, start)); err != nil {
			panic(err)
		}
	}
	if err := w.Close(); err != nil {
		panic(err)
	}

	in, err := convert.NewReader(&file, convert.Options{})
	if err != nil {
		panic(err)
	}
	defer in.Close()
	for item, err := range in.All() {
		if err != nil {
			panic(err)
		}
		if name, ok := codec.Lookup(item.BSON, "name"); ok {
			fmt.Printf("%s: %s\n", item.Collection.Namespace(), name.Text())
		}
	}
	// Output:
	// shop.users: first
	// shop.users: second
}

type product struct {
	ID    string          `bson:"_id"`
	Name  string          `bson:"name"`
	Price bson.Decimal128 `bson:"price"`
}

// Read any input into Go structs, with the official driver's bson package.
func ExampleInput_All() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	in, err := convert.OpenContext(ctx, convert.Options{Limit: 2}, "../../corpus/dump")
	if err != nil {
		panic(err)
	}
	defer in.Close()
	if err := in.Select([]string{"shop.products"}, nil); err != nil {
		panic(err)
	}
	for item, err := range in.All() {
		var p product
		if err == nil {
			err = bson.Unmarshal(item.BSON, &p)
		}
		if err != nil {
			panic(err)
		}
		fmt.Println(p.ID, p.Price)
	}
	// Output:
	// P0 1.00
	// P1 38.13
}

// Write Go structs to a .cbson file, with the official driver's bson package.
func ExampleWriter_Add() {
	products := &convert.Collection{DB: "shop", Name: "products"}
	var file bytes.Buffer
	w, err := convert.NewWriter(&file, &convert.Catalog{Collections: []*convert.Collection{products}}, convert.WriterOptions{})
	if err != nil {
		panic(err)
	}
	defer w.Abort()
	for _, p := range []product{{ID: "P0", Name: "tray"}, {ID: "P1", Name: "lamp"}} {
		doc, err := bson.Marshal(p)
		if err == nil {
			err = w.Add(products, doc)
		}
		if err != nil {
			panic(err)
		}
	}
	if err := w.Close(); err != nil {
		panic(err)
	}

	in, err := convert.NewReader(&file, convert.Options{})
	if err != nil {
		panic(err)
	}
	defer in.Close()
	fmt.Println(convert.Dump(os.Stdout, in, convert.DumpOptions{Fields: [][]string{{"name"}}}))
	// Output:
	// {"name":"tray"}
	// {"name":"lamp"}
	// <nil>
}

// Any input can be printed: its format is told by its content.
func ExampleDump() {
	in, err := convert.NewReader(strings.NewReader(`{total: NumberLong(7), at: ISODate("2024-02-29"), note: 'x'}`), convert.Options{})
	if err != nil {
		panic(err)
	}
	defer in.Close()
	fmt.Println(convert.Dump(os.Stdout, in, convert.DumpOptions{Fields: [][]string{{"total"}, {"at"}}}))
	// Output:
	// {"total":7,"at":{"$date":"2024-02-29T00:00:00Z"}}
	// <nil>
}

func ExampleSpec() {
	orders := `{_id: 1, status: "open", total: 250} {_id: 2, status: "paid", total: 300} {_id: 3, status: "open", total: 400.5}`
	order, _ := bson.Marshal(bson.D{{Key: "total", Value: -1}})
	in, err := convert.NewReader(strings.NewReader(orders), convert.Options{
		Query:      convert.Spec(`{status: "open", total: {$gt: 100}}`),
		Sort:       order,
		Projection: convert.Spec(`{status: 0}`),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	if err := convert.Dump(os.Stdout, in, convert.DumpOptions{}); err != nil {
		log.Print(err)
	}
	// Output:
	// {"_id":3,"total":400.5}
	// {"_id":1,"total":250}
}
