//go:build unix

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/kit/human"
)

// The targets for a folder of nights. The times are ratios to those of a full file of the same night.
const (
	mostWriteRatio = 2
	mostReadRatio  = 3
	mostMemory     = 256 << 20
	// The first nightsInSize nights together take less than mostGzips gzipped dumps.
	nightsInSize = 30
	mostGzips    = 2
)

// series is what a folder of nights took, night by night.
type series struct {
	writeRatios, readRatios []float64
	sizes                   []int64
	memory                  int64
	fullFiles               int
	// gzipped is the size of the first night's dump under gzip.
	gzipped int64
}

// nights keeps a folder of backups of the generated orders, and one of the sample collections.
func nights(files []string) {
	rows := [][]string{{"data", "touched", "full files", "write: median", "worst", "read: median", "worst", "memory", "30 nights ÷ gzip", "targets"}}
	for _, data := range []string{"orders", "samples"} {
		for _, touched := range []string{"2%", "all"} {
			check(os.RemoveAll("dump"))
			check(os.MkdirAll("dump/db", 0o777))
			if data == "orders" {
				output("benchmark driver generate 270000", "dump/db/orders.bson")
			} else {
				for _, file := range files {
					output("cat '"+file+"'", "dump/db/"+filepath.Base(file))
				}
			}
			rows = append(rows, keepNights(touched).row(data, touched))
		}
	}
	fmt.Printf("\n%d nights of backup, beside a full file of each\n%s", *nightCount, human.Table("llrrrrrrrl", rows))
}

func keepNights(touched string) (s series) {
	check(os.RemoveAll("nights"))
	for number := range *nightCount {
		if number > 0 {
			changeDump(number, touched)
		}
		output("cbson -q export-mongodump dump --archive", "dump.archive")
		if number == 0 {
			output("gzip -6 -c dump.archive", "packed")
			s.gzipped = fileSize("packed")
		}
		s.add(night.Of(time.Date(2026, 1, 1+number, 2, 0, 0, 0, time.UTC)))
	}
	s.fullFiles = strings.Count(shell("cbson ls nights --nights --json"), `"rests_on":null`)
	s.memory = max(s.memory, measure("cbson -q validate nights --jobs 2").memory)
	return s
}

func changeDump(number int, touched string) {
	job := fmt.Sprint(number + 1)
	if touched == "all" {
		job = fmt.Sprint("all-", number)
	}
	collections, _ := filepath.Glob("dump/db/*.bson")
	for _, collection := range collections {
		output("benchmark driver "+job+" '"+collection+"'", "next.bson")
		check(os.Rename("next.bson", collection))
	}
}

// add backs up the dump, and reads it again. Each time is the least of three, as the machine's noise would otherwise pick the worst night.
func (s *series) add(tonight night.Night) {
	file := filepath.Join("nights", tonight.Name)
	commands := []string{
		"cbson -q import-mongodump dump.archive -o full.cbson --force --verify --jobs 2",
		"cbson -q backup dump.archive --into nights --jobs 2 --time " + tonight.String(),
		"cbson -q export-mongodump full.cbson --archive --jobs 2",
		"cbson -q export-mongodump nights --archive --jobs 2",
	}
	times := make([][]time.Duration, len(commands))
	for range min(*runs, 3) {
		check(os.RemoveAll(file))
		for i, command := range commands {
			r := measure(command)
			times[i] = append(times[i], r.wall)
			s.memory = max(s.memory, r.memory)
		}
	}
	shell("cbson -q diff dump.archive nights")
	ratio := func(own, peer int) float64 {
		return slices.Min(times[own]).Seconds() / slices.Min(times[peer]).Seconds()
	}
	s.writeRatios = append(s.writeRatios, ratio(1, 0))
	s.readRatios = append(s.readRatios, ratio(3, 2))
	s.sizes = append(s.sizes, fileSize(file))
}

func (s series) row(data, touched string) []string {
	var size int64
	for _, own := range s.sizes[:min(len(s.sizes), nightsInSize)] {
		size += own
	}
	row := []string{data, touched, fmt.Sprint(s.fullFiles)}
	for _, ratios := range [][]float64{s.writeRatios, s.readRatios} {
		sorted := slices.Sorted(slices.Values(ratios))
		row = append(row, fmt.Sprintf("%.2f×", sorted[len(sorted)/2]), fmt.Sprintf("%.2f×", sorted[len(sorted)-1]))
	}
	var missed []string
	for target, met := range map[string]bool{
		"write":  slices.Max(s.writeRatios) <= mostWriteRatio,
		"read":   slices.Max(s.readRatios) <= mostReadRatio,
		"memory": s.memory < mostMemory,
		"size":   touched == "all" || size < mostGzips*s.gzipped,
	} {
		if !met {
			missed = append(missed, target)
		}
	}
	verdict := "met"
	if len(missed) > 0 {
		slices.Sort(missed)
		verdict = "MISSED: " + strings.Join(missed, ", ")
	}
	return append(row, human.Size(s.memory), fmt.Sprintf("%.2f", float64(size)/float64(s.gzipped)), verdict)
}
