//go:build unix

package main

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"

	"go.mongodb.org/mongo-driver/v2/bson"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/pkg/codec"
)

// writeNight writes a collection as it is on a later night: 0.5% of documents are gone, 1% have one field changed, and 0.5%
// are new, at the end. Night 0 only loses documents and night 1 gains none, so that from one to the other real ones are inserted.
func writeNight(out *bufio.Writer, in io.Reader, night uint64) error {
	r := rand.New(rand.NewPCG(night, 3))
	var inserted []byte
	for {
		doc, err := bson.ReadDocument(in)
		if err == io.EOF {
			_, _ = out.Write(inserted)
			return out.Flush()
		} else if err != nil {
			return err
		}
		switch lot := r.IntN(200); {
		case lot == 0:
			continue
		case lot <= 2 && night > 0:
			changeField(doc, r)
		case lot == 3 && night > 1:
			inserted = append(inserted, doc...)
			binary.LittleEndian.PutUint32(inserted[len(inserted)-len(doc)+len("size_id\x00")+1:], r.Uint32())
		}
		_, _ = out.Write(doc)
	}
}

// touchAll writes a collection with one field changed in every document.
func touchAll(out *bufio.Writer, in io.Reader, night uint64) error {
	r := rand.New(rand.NewPCG(night, 4))
	for {
		doc, err := bson.ReadDocument(in)
		if err == io.EOF {
			return out.Flush()
		} else if err != nil {
			return err
		}
		changeField(doc, r)
		_, _ = out.Write(doc)
	}
}

// changeField overwrites some bytes of a number, a date or a string, other than the first field.
func changeField(doc []byte, r *rand.Rand) {
	var places [][]byte
	it := codec.Elements(doc)
	for it.Next(); it.Next(); {
		switch it.Type {
		case codec.TypeInt32, codec.TypeInt64, codec.TypeDouble, codec.TypeDate:
			places = append(places, it.Value[:3])
		case codec.TypeString:
			places = append(places, it.Value[4:len(it.Value)-1])
		}
	}
	if len(places) > 0 {
		place := places[r.IntN(len(places))]
		for i := range place {
			if place[i] < 0x80 && i < 8 {
				place[i] = byte('a' + r.IntN(26))
			}
		}
	}
}

func backups(files []string) {
	var full, increments, patches, tightPatches int64
	for _, file := range files {
		output("benchmark driver 0 '"+file+"'", "yesterday.bson")
		output("benchmark driver 1 '"+file+"'", "today.bson")
		output("cbson -q import-mongodump < yesterday.bson", "yesterday.cbson")
		size := func(command string) int64 {
			output(command, "packed")
			return fileSize("packed")
		}
		full += size("cbson -q import-mongodump < today.bson")
		increments += size("cbson -q import-mongodump --base yesterday.cbson < today.bson")
		patches += size("zstd -q --patch-from yesterday.bson -c today.bson 2> /dev/null")
		tightPatches += size("zstd -q -19 --patch-from yesterday.bson -c today.bson 2> /dev/null")
	}
	fmt.Printf("\nIncrements take %s bytes, where full files take %s, zstd --patch-from %s, and with -19 %s\n",
		human.Count(increments), human.Count(full), human.Count(patches), human.Count(tightPatches))
}
