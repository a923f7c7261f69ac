//go:build unix

package main

import (
	"bufio"
	"io"
	"os"
	"strconv"

	"go.mongodb.org/mongo-driver/v2/bson"

	"github.com/cbson/cbson/internal/testkit"
)

// driver is the Go driver as a peer, in a process of its own. It also generates documents there.
func driver(job, argument string) error {
	out := bufio.NewWriterSize(os.Stdout, 1<<20) // it keeps an error for Flush
	if count, err := strconv.Atoi(argument); job == "generate" && err == nil {
		_, _ = out.Write(testkit.Orders(1, count))
		return out.Flush()
	}
	f, err := os.Open(argument)
	if err != nil {
		return err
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
