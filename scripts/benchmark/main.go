//go:build unix

// Command benchmark runs cbson and its peers in turn as whole processes. scripts/bench builds and starts it.
package main

import (
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/testkit"
)

var (
	work       = flag.String("work", "", "the folder for files")
	runs       = flag.Int("runs", 7, "runs of each command")
	parts      = flag.String("parts", "speed,query,tables,backups,nights,size,scale", "what to measure")
	nightCount = flag.Int("nights", 60, "nights in a folder of backups")
	from       = flag.String("input", "", "the .bson files to build the input from (default: the sample collections)")
)

const inputSize = 100_000_000

func main() {
	log.SetFlags(0)
	if len(os.Args) == 4 && os.Args[1] == "driver" {
		check(driver(os.Args[2], os.Args[3]))
		return
	}
	flag.Parse()
	files := sources()
	check(os.Chdir(*work))
	repeat("all.bson", files, inputSize)
	fmt.Printf("%s/%s, %d processors; %s of BSON from %s\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), human.Size(fileSize("all.bson")), human.Plural(len(files), "collection"))
	for part := range strings.SplitSeq(*parts, ",") {
		measure, ok := map[string]func([]string){"speed": speed, "query": queries, "tables": tables, "backups": backups, "nights": nights, "size": sizes, "scale": scale}[part]
		if !ok {
			log.Fatalf("there is no part %q", part)
		}
		measure(files)
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func sources() []string {
	pattern := *from
	if dir, ok := testkit.DataDir(); pattern == "" && ok {
		pattern = filepath.Join(dir, "dumps/samples/*/*.bson")
	} else if pattern == "" {
		fmt.Println("The sample collections are absent, so the documents are generated.")
		pattern = filepath.Join(*work, "generated.bson")
		output("benchmark driver generate 40000", pattern)
	}
	pattern, err := filepath.Abs(pattern)
	check(err)
	files, _ := filepath.Glob(pattern)
	if len(files) == 0 {
		log.Fatalf("no file matches %s", pattern)
	}
	return files
}

// contest is one job, done by peers and by cbson. A command's output, through
// its filter if it has one, must equal that of want.
type contest struct {
	title, want string
	entries     []entry
}

type entry struct {
	command, filter string
	// target is how many times as fast as the first entry this one is meant to be.
	target float64
	// slow ones run only once.
	slow bool
}

// widest returns the file whose first document has the most top-level fields, and the middle one of those.
func widest(files []string) (file, field string) {
	most := 0
	for _, f := range files {
		if names := firstNames(f); len(names) > most {
			file = f
			field = names[len(names)/2]
			most = len(names)
		}
	}
	return file, field
}

func speed(files []string) {
	wide, field := widest(files)
	repeat("wide.bson", []string{wide}, inputSize)
	output("cbson dump --mode canonical all.bson", "all.json")
	output("gzip -6 -c all.bson", "all.gz")
	output("cbson -q from-bson --layout columns all.bson", "all.columns")
	output("cbson -q from-bson wide.bson", "wide.rows")
	output("cbson -q from-bson --layout columns wide.bson", "wide.columns")
	const bson, back, count = "cat all.bson", "cbson -q to-bson", "tr -d , | cut -d' ' -f1"
	for _, c := range []contest{
		{"Starting", "true", []entry{
			{command: "gzip --version", filter: "sed d"},
			{command: "cbson --version", filter: "sed d"},
		}},
		{"BSON to canonical JSON", bson, []entry{
			{command: "libbson dump all.bson", filter: back},
			{command: "benchmark driver dump all.bson", filter: back},
			{command: "bsondump --quiet all.bson", filter: back, slow: true},
			{command: "cbson dump --mode canonical all.bson --jobs 1", filter: back, target: 10},
			{command: "cbson dump --mode canonical all.bson", filter: back, target: 28},
		}},
		{"Canonical JSON to BSON", bson, []entry{
			{command: "libbson to-bson all.json"},
			{command: "benchmark driver to-bson all.json", slow: true},
			{command: "cbson -q to-bson all.json --jobs 1", target: 3},
			{command: "cbson -q to-bson all.json", target: 9},
		}},
		{"Validation", "wc -l < all.json | tr -d ' '", []entry{
			{command: "libbson validate all.bson"},
			{command: "cbson validate all.bson --jobs 1", filter: count, target: 2.5},
			{command: "cbson validate all.bson", filter: count, target: 8},
		}},
		{"Writing rows", bson, []entry{
			{command: "zstd -3 --single-thread -c all.bson", filter: "zstd -dc"},
			{command: "cbson -q from-bson all.bson", filter: back, target: 1.2},
		}},
		{"Writing columns", bson, []entry{
			{command: "gzip -6 -c all.bson", filter: "gzip -dc"},
			{command: "xz -9 -T1 -c all.bson", filter: "xz -dc", slow: true},
			{command: "cbson -q from-bson --layout columns all.bson", filter: back, target: 3.5},
			{command: "cbson -q from-bson --layout columns --level best all.bson", filter: back, slow: true},
		}},
		{"Statistics", "true", []entry{
			{command: "cbson -q from-bson --layout columns all.bson", filter: "sed d"},
			{command: "cbson stats all.bson", filter: "sed d", target: 1.0 / 3},
			{command: "cbson stats --sample all.bson", filter: "sed d", target: 1},
		}},
		{"Reading columns", bson, []entry{
			{command: "gzip -dc all.gz"},
			{command: "cbson -q to-bson all.columns", target: 2.5},
		}},
		{"One field of " + filepath.Base(wide), "cbson dump wide.bson --fields " + field, []entry{
			{command: "cbson dump wide.rows --fields " + field},
			{command: "cbson dump wide.columns --fields " + field, target: 3},
		}},
	} {
		c.run()
	}
}

func sizes(files []string) {
	commands := []string{"xz -9 -c", "gzip -6 -c", "zstd -3 -c", "cbson -q from-bson", "cbson -q from-bson --layout columns", "cbson -q from-bson --layout columns --level best"}
	rows := [][]string{{"collection", "BSON", "xz -9", "gzip -6", "zstd -3", "rows", "columns", "columns best"}}
	logs := make([]float64, len(commands))
	for _, file := range files {
		row, xz := []string{filepath.Base(file), human.Count(fileSize(file))}, 0.0
		for i, command := range commands {
			output(command+" '"+file+"'", "packed")
			if size := fileSize("packed"); i == 0 {
				row = append(row, human.Count(size))
				xz = float64(size)
			} else {
				row = append(row, fmt.Sprintf("%.3f", float64(size)/xz))
				logs[i] += math.Log(float64(size) / xz)
			}
		}
		rows = append(rows, row)
	}
	mean := []string{"geometric mean", "", ""}
	for _, sum := range logs[1:] {
		mean = append(mean, fmt.Sprintf("%.3f", math.Exp(sum/float64(len(files)))))
	}
	fmt.Print("\nSize as a share of xz -9\n", human.Table("lrrrrrrr", append(rows, mean)))
}
