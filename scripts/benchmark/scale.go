//go:build unix

package main

import (
	"bufio"
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
)

// scale measures memory on the usual input, on ten times as much, and on MongoDB's largest documents.
func scale(files []string) {
	repeat("ten.bson", files, 10*fileSize("all.bson"))
	writeLargest("largest.bson", 24)
	inputs := []string{"all", "ten", "largest"}
	rows := [][]string{{"command", "time ×1", "time ×10", "memory ×1", "memory ×10", "16 MiB documents"}}
	for _, command := range []string{
		"dump --mode canonical @.bson -o @.json", "to-bson @.json", "validate @.bson", "from-bson @.bson -o @.rows", "dump @.rows",
		"from-bson --layout columns @.bson -o @.columns", "to-bson @.columns", "from-bson --layout columns @.json", "from-bson --layout columns @.columns", "stats @.bson",
	} {
		var results []result
		for _, name := range inputs {
			results = append(results, measure("cbson -q "+strings.ReplaceAll(command, "@", name)+" --force --jobs 2"))
		}
		row := []string{strings.ReplaceAll(command, "@", "x"), seconds(results[0].wall), seconds(results[1].wall)}
		for _, r := range results {
			row = append(row, human.Size(r.memory))
		}
		rows = append(rows, row)
	}
	fmt.Print("\nLarger inputs, with two jobs\n", human.Table("lrrrrr", rows))
}

// writeLargest writes documents of 16 MiB + 16 KiB, each one string of random base64.
func writeLargest(path string, count int) {
	const size, key = 16<<20 + 16<<10, "\x02text\x00"
	const length = size - len(key) - 10
	f, err := os.Create(path)
	check(err)
	out, noise := bufio.NewWriter(f), rand.NewChaCha8([32]byte{})
	for range count { // out keeps its first error
		head := append(binary.LittleEndian.AppendUint32(nil, size), key...)
		_, _ = out.Write(binary.LittleEndian.AppendUint32(head, uint32(length+1)))
		_, _ = io.CopyN(base64.NewEncoder(base64.StdEncoding, out), noise, int64(length/4*3))
		_, _ = out.WriteString("\x00\x00")
	}
	check(cmp.Or(out.Flush(), f.Close()))
}
