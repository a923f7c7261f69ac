//go:build unix

package main

import (
	"bufio"
	"io"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"

	"go.mongodb.org/mongo-driver/v2/bson"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
)

// driver is the Go driver as a peer, in a process of its own. It also generates documents there.
func driver(job, argument string) error {
	out := bufio.NewWriterSize(os.Stdout, 1<<20) // it keeps an error for Flush
	if count, err := strconv.Atoi(argument); job == "generate" && err == nil {
		writeOrders(out, count)
		return out.Flush()
	}
	f, err := os.Open(argument)
	if err != nil {
		return err
	}
	if night, err := strconv.ParseUint(job, 10, 64); err == nil {
		return writeNight(out, bufio.NewReaderSize(f, 1<<20), night)
	}
	if night, err := strconv.ParseUint(strings.TrimPrefix(job, "all-"), 10, 64); err == nil {
		return touchAll(out, bufio.NewReaderSize(f, 1<<20), night)
	}
	for in := bufio.NewReaderSize(f, 1<<20); err == nil; {
		var doc bson.Raw
		var line []byte
		if job == "dump" {
			doc, err = bson.ReadDocument(in)
			if err == nil {
				line, err = bson.MarshalExtJSON(doc, true, false)
				_, _ = out.Write(append(line, '\n'))
			}
			continue
		}
		line, err = in.ReadBytes('\n')
		if err == nil {
			err = bson.UnmarshalExtJSON(line, true, &doc)
			_, _ = out.Write(doc)
		}
	}
	if err != io.EOF {
		return err
	}
	return out.Flush()
}

// writeOrders writes orders that do not repeat, each with a status and a total.
func writeOrders(out *bufio.Writer, count int) {
	r := rand.New(rand.NewPCG(1, 2))
	statuses := []string{"open", "paid", "shipped", "shipped", "returned"}
	var order []byte
	for doc := range stream.Split(testkit.Orders(1, count)) {
		order = codec.AppendKey(append(order[:0], doc[:len(doc)-1]...), codec.TypeString, "status")
		order = codec.AppendString(order, statuses[r.IntN(len(statuses))])
		order = codec.AppendDouble(codec.AppendKey(order, codec.TypeDouble, "total"), float64(r.IntN(50000))/100)
		_, _ = out.Write(codec.EndDocument(order, 0))
	}
}
