//go:build unix

package main

import (
	"fmt"
	"os"
	"os/exec"

	"github.com/cbson/cbson/internal/kit/human"
)

// orders makes 300 MB of orders that do not repeat, in each form, once.
func orders() {
	if _, err := os.Stat("orders.bson"); err == nil {
		return
	}
	output("benchmark driver generate 815000", "orders.bson")
	output("cbson -q from-bson --layout columns orders.bson", "orders.columns")
	output("cbson -q dump --mode plain orders.bson", "orders.json")
	for name, sql := range map[string]string{
		"parquet.sql": "COPY (FROM 'orders.json') TO 'duckdb.parquet' (COMPRESSION zstd)",
		"csv.sql":     "COPY (FROM 'orders.json') TO 'duckdb.csv'",
		"count.sql":   "SELECT count(*) FROM 'duckdb.parquet' WHERE status = 'open' AND total > 100",
		"rows.sql":    "SELECT count(*) FROM 'orders.parquet'",
	} {
		check(os.WriteFile(name, []byte(sql), 0o600))
	}
	if hasDuckDB() {
		measure("duckdb parquet.sql")
	}
}

func hasDuckDB() bool {
	_, err := exec.LookPath("duckdb")
	return err == nil
}

const digits = "tr -dc 0-9"

func queries([]string) {
	orders()
	const count = `cbson count --jobs 2 --query '{status: "open", total: {$gt: 100}}' `
	want := count + "orders.json | " + digits
	for _, c := range []contest{
		{"A query on BSON", "true", []entry{
			{command: "cbson validate --jobs 2 orders.bson", filter: "sed d"},
			{command: count + "orders.bson", filter: "sed d", target: 1 / 1.5},
		}},
		{"A query on columns", want, []entry{{command: count + "orders.bson", filter: digits}, {command: count + "orders.columns", filter: digits, target: 8}}},
		{"The same in DuckDB", want, []entry{{command: "duckdb count.sql", filter: digits}, {command: count + "orders.columns", filter: digits, target: 1.0 / 3}}},
	} {
		c.run()
	}
}

func tables([]string) {
	orders()
	rows := "cbson count orders.bson | " + digits
	parquet := entry{command: "cbson -q export-parquet --jobs 2 orders.bson", filter: "cat > orders.parquet; duckdb rows.sql 2> /dev/null | " + digits, target: 1}
	contest{"Writing CSV", rows, []entry{
		{command: "duckdb csv.sql", filter: digits},
		{command: "cbson -q export-csv --jobs 2 orders.bson", filter: "tail -n +2 | wc -l | " + digits, target: 2},
	}}.run()
	if hasDuckDB() {
		contest{"Writing Parquet", rows, []entry{{command: "duckdb parquet.sql", filter: digits}, parquet}}.run()
		fmt.Printf("  its size is %s, and that of DuckDB's %s\n", human.Size(fileSize("orders.parquet")), human.Size(fileSize("duckdb.parquet")))
	}
}
