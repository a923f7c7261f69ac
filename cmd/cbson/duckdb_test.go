package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

func duckDB(t *testing.T, sql string) (rows []any) {
	t.Helper()
	folder := filepath.Join(testkit.Root(), "scripts", "duckdb")
	if _, err := os.Stat(filepath.Join(folder, "node_modules")); err != nil {
		t.Skip("DuckDB is not installed: run npm install in scripts/duckdb")
	}
	cmd := exec.Command("node", filepath.Join(folder, "sql.mjs"), sql)
	cmd.Env = append(os.Environ(), "TZ=UTC")
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	testkit.Check(t, err)
	decoder := json.NewDecoder(bytes.NewReader(out))
	for decoder.UseNumber(); decoder.More(); {
		rows = append(rows, nil)
		testkit.Check(t, decoder.Decode(&rows[len(rows)-1]))
	}
	return rows
}

// sameInDuckDB reports whether what DuckDB gives stands for exactly a value.
func sameInDuckDB(v value.Value, got any) bool {
	switch got := got.(type) {
	case nil:
		return v.Type == codec.TypeNull || v.Type == value.Missing
	case bool:
		return v.Type == codec.TypeBool && got == (v.Bytes[0] != 0)
	case json.Number:
		f, _ := got.Float64()
		return value.Compare(v, value.Value{Type: codec.TypeDouble, Bytes: codec.AppendDouble(nil, f)}) == 0
	case map[string]any:
		return sameStruct(v, got)
	case []any:
		i := 0
		for name, member := range v.All {
			if i == len(got) {
				return false
			}
			item := got[i]
			if entry, _ := item.(map[string]any); v.Type == codec.TypeDocument {
				item = map[bool]any{true: entry["value"], false: "another key"}[entry["key"] == string(name)]
			}
			if !sameInDuckDB(member, item) {
				return false
			}
			i++
		}
		return i == len(got)
	}
	return sameText(v, fmt.Sprint(got))
}

func sameStruct(v value.Value, got map[string]any) bool {
	for name, member := range v.All {
		key := string(name)
		if _, found := got[key]; !found {
			key = map[bool]string{true: "_", false: key + "_2"}[key == ""]
		}
		if own, found := got[key]; !found || !sameInDuckDB(member, own) {
			return false
		}
		delete(got, key)
	}
	for _, absent := range got {
		if absent != nil {
			return false
		}
	}
	return true
}

func sameText(v value.Value, got string) bool {
	parsed, err := (&extjson.Parser{ParseOptions: extjson.ParseOptions{Values: true, Strict: true}}).Append(nil, []byte(got))
	if err == nil && value.Compare(value.Document(parsed).Field(""), v) == 0 {
		return true
	}
	plain, _ := (&extjson.Printer{Plain: true}).AppendValue(nil, v.Type, v.Bytes)
	switch text := strings.Trim(string(plain), `"`); v.Type {
	case codec.TypeString:
		return got == string(v.Text())
	case codec.TypeDate:
		date, err := time.Parse("2006-01-02 15:04:05-07", got)
		return err == nil && date.UnixMilli() == v.Int()
	case codec.TypeDouble:
		return got == strings.NewReplacer("+Inf", "Infinity", "-Inf", "-Infinity").Replace(fmt.Sprint(v.Double()))
	case codec.TypeInt32, codec.TypeInt64, codec.TypeDecimal128:
		want, _ := new(big.Rat).SetString(text)
		number, ok := new(big.Rat).SetString(got)
		return ok && number.Cmp(want) == 0
	case codec.TypeBinary:
		return v.Bytes[4] == 0 && got == string(v.Bytes[5:]) || v.Bytes[4] == 4 && got == text
	default:
		return v.Type == codec.TypeObjectID && got == text
	}
}

func checkParquet(t *testing.T, docs []byte, files string) {
	t.Helper()
	rows := duckDB(t, fmt.Sprintf("SELECT * FROM read_parquet('%s')", files))
	for doc := range stream.Split(docs) {
		if len(rows) == 0 {
			t.Fatalf("%s has too few rows", files)
		}
		if got := fmt.Sprint(rows[0]); !sameInDuckDB(value.Document(doc), rows[0]) {
			want, _ := new(extjson.Printer).Append(nil, doc)
			t.Fatalf("%s has\n%.900s\nfor\n%.900s", files, got, want)
		}
		rows = rows[1:]
	}
	if len(rows) > 0 {
		t.Errorf("%s has %d rows too many", files, len(rows))
	}
}

func checkExport(t *testing.T, input string) (file string) {
	t.Helper()
	file = filepath.Join(t.TempDir(), "out.parquet")
	mustRun(t, "export-parquet", input, "-o", file)
	checkParquet(t, mustRun(t, "to-bson", input), file)
	return file
}

func TestDuckDBReadsTheSamples(t *testing.T) {
	t.Parallel()
	for _, file := range testkit.Glob(t, "dumps/samples/*/*.bson") {
		checkExport(t, file)
	}
	for _, file := range testkit.Glob(t, "bson-corpus/multi-type*.json") {
		var corpus struct {
			Valid []struct {
				BSON string `json:"canonical_bson"`
			}
		}
		testkit.Check(t, json.Unmarshal(testkit.Read(t, file), &corpus))
		checkExport(t, testkit.Write(t, filepath.Join(t.TempDir(), "all.bson"), testkit.Hex(corpus.Valid[0].BSON)))
	}
}

const awkward = `{small: Decimal128("-1.5"), wide: Decimal128("-12345678901234567890.123"), huge: Decimal128("1E+40"), ints: 1, exact: 1.5, inexact: 1.5, odd: NaN,
 Name: "a", name: "b", "": 1, bytes: BinData(0, "YWJj"), far: Date(9100000000000000), early: Date(-30000000000001), empty: {}, none: null, lists: [[1], [], null, [null, 2]], objects: [{a: {}}, null, {}]}
{small: 20, wide: Long("9007199254740993"), ints: Long("9007199254740993"), exact: Long("9007199254740992"), inexact: Long("9007199254740993"), odd: -Infinity, lists: [], objects: [{a: {b: [true]}}]} {}`

func TestDuckDBReadsAwkwardValues(t *testing.T) {
	t.Parallel()
	write := func(docs []byte) string { return testkit.Write(t, filepath.Join(t.TempDir(), "in.bson"), docs) }
	checkExport(t, write(testkit.BSON(testkit.AllTypes)))
	checkExport(t, write(nil))
	var maps strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&maps, "{m: {k%d: {n: %d}, j%d: null}}{m: {}}", i, i, i%7)
	}
	checkExport(t, write(testkit.BSON(maps.String())))
	file := checkExport(t, write(testkit.BSON(awkward)))
	const want = "DECIMAL(3,1) DECIMAL(23,3) VARCHAR BIGINT DOUBLE VARCHAR DOUBLE VARCHAR VARCHAR INTEGER BLOB VARCHAR TIMESTAMP WITH TIME ZONE VARCHAR VARCHAR INTEGER[][] STRUCT(a STRUCT(b BOOLEAN[]))[]"
	if got := fmt.Sprint(duckDB(t, "SELECT string_agg(column_type, ' ') AS t FROM (DESCRIBE FROM '"+file+"')")); got != "[map[t:"+want+"]]" {
		t.Errorf("the types are %s", got)
	}
	if got := fmt.Sprint(duckDB(t, "SELECT (SELECT count(*) FROM '"+file+"' WHERE small < 0 AND wide < 0) AS a, (SELECT count(*) FROM '"+file+"' WHERE odd > 0) AS b")); got != "[map[a:1 b:1]]" {
		t.Errorf("filters by statistics give %s", got)
	}
}

func TestShardsAreOneTable(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	docs := append(testkit.Orders(1, 9000), testkit.BSON(`{paid: "late", extra: [1]}`)...)
	file := filepath.Join(dir, "in.cbson")
	mustRun(t, "from-bson", testkit.Write(t, filepath.Join(dir, "in.bson"), docs), "-o", file)
	for k := 1; k <= 5; k++ {
		mustRun(t, "export-parquet", file, "--shard", fmt.Sprint(k, "/5"), "-o", filepath.Join(dir, fmt.Sprint(k, ".parquet")))
	}
	checkParquet(t, docs, filepath.Join(dir, "*.parquet"))
	if !bytes.Equal(mustRun(t, "export-parquet", file, "--jobs", "1"), mustRun(t, "export-parquet", file, "--jobs", "5")) {
		t.Error("the bytes depend on the number of jobs")
	}
}

func TestPythonReadsTheCSV(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("python3"); err != nil {
		t.Skip("python3 is not installed")
	}
	in := testkit.Write(t, filepath.Join(t.TempDir(), "in.json"), []byte(`{a: "x\r\ny\rz", "b,\"": {c: " é\""}} {} {a: "", d: ["\"", 1.5]} {a: "=1", d: -1}`))
	cmd := exec.Command("python3", "-c", "import csv, json, sys; print(json.dumps(list(csv.reader(open(0, newline='', encoding='utf-8-sig'), strict=True))))")
	cmd.Stdin = bytes.NewReader(mustRun(t, "export-csv", in, "--excel"))
	got, err := cmd.Output()
	const want = `[["a", "b,\".c", "d"], ["x\r\ny\rz", " \u00e9\"", ""], ["", "", ""], ["", "", "[\"\\\"\",1.5]"], ["'=1", "", "-1"]]`
	if err != nil || strings.TrimSpace(string(got)) != want {
		t.Errorf("got %s, %v", got, err)
	}
}
