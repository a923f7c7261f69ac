// Package internal_test holds the code to docs/architecture.md.
package internal_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/testkit"
)

const module = "github.com/cbson/cbson/"

// layers is the layout from the top. A package imports only from its own layer and those below.
var layers = [][]string{
	{"cmd", "scripts"},
	{"internal/testkit"},
	{"internal/job"},
	{"pkg/convert"},
	{"internal/stage"},
	{"internal/format"},
	{"internal/unwrap"},
	{"internal/stream"},
	{"pkg/codec", "pkg/extjson", "pkg/hexdump"},
	{"internal/kit"},
}

func layerOf(dir string) int {
	return slices.IndexFunc(layers, func(tops []string) bool {
		return slices.ContainsFunc(tops, func(top string) bool { return dir == top || strings.HasPrefix(dir, top+"/") })
	})
}

// eachFile shows visit every Go file that is no test, with its folder.
func eachFile(t *testing.T, visit func(dir string, places *token.FileSet, file *ast.File)) {
	t.Helper()
	places, seen := token.NewFileSet(), 0
	testkit.Check(t, fs.WalkDir(os.DirFS(testkit.Root()), ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") || strings.Contains(name, "node_modules") {
			return err
		}
		file, err := parser.ParseFile(places, filepath.Join(testkit.Root(), name), nil, 0)
		if err == nil {
			visit(path.Dir(name), places, file)
			seen++
		}
		return err
	}))
	if seen < 100 {
		t.Fatalf("only %d files were found", seen)
	}
}

func TestImportsPointDown(t *testing.T) {
	eachFile(t, func(dir string, places *token.FileSet, file *ast.File) {
		if layerOf(dir) < 0 {
			t.Errorf("%s has no place in the layout", dir)
		}
		for _, spec := range file.Imports {
			imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module)
			toTable := imported == "internal/format" && strings.HasPrefix(dir, "internal/format/")
			if ours && layerOf(imported) < layerOf(dir) || toTable {
				t.Errorf("%v: %s may not import %s", places.Position(spec.Pos()), dir, imported)
			}
		}
	})
}

func TestHeadersOnlyDeclare(t *testing.T) {
	eachFile(t, func(_ string, places *token.FileSet, file *ast.File) {
		for node := range ast.Preorder(file) {
			var first ast.Stmt
			switch s := node.(type) {
			case *ast.IfStmt:
				first = s.Init
			case *ast.SwitchStmt:
				first = s.Init
			}
			if assignment, ok := first.(*ast.AssignStmt); first != nil && (!ok || assignment.Tok != token.DEFINE) {
				t.Errorf("%v: the header of an if or a switch may declare, but not assign or act", places.Position(first.Pos()))
			}
		}
	})
}

// The guard that keeps an output from replacing an input hears only of what unwrap.Open opens.
func TestFilesAreReadInOnePlace(t *testing.T) {
	eachFile(t, func(dir string, places *token.FileSet, file *ast.File) {
		if strings.HasPrefix(dir, "internal/testkit") || strings.HasPrefix(dir, "scripts") {
			return
		}
		for node := range ast.Preorder(file) {
			call, ok := node.(*ast.SelectorExpr)
			if !ok || fmt.Sprint(call.X) != "os" || call.Sel.Name != "Open" && call.Sel.Name != "ReadFile" {
				continue
			}
			if at := places.Position(call.Pos()); dir != "internal/unwrap" || filepath.Base(at.Filename) != "stream.go" {
				t.Errorf("%v: open a file with unwrap.Open", at)
			}
		}
	})
}
