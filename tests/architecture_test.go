package tests

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// layers lists the folders from the bottom of the stack to its top. A package
// belongs to the longest entry that its path starts with, and may import only its
// own layer and those before it. docs/architecture.md says what each is for.
var layers = []string{
	"internal/base", "storage", "manifest", "branch", "internal/ast", "lang", "internal/model", "exec", "merge", "internal/files",
	"internal/engine/changes", "internal/engine/repo", "internal/engine/txn", "internal/engine/history", "internal/engine/session",
	"internal/engine/remote", "internal/engine/upkeep", ".", "internal/adapter", "cmd",
}

func within(path, folder string) bool { return strings.HasPrefix(path+"/", folder+"/") }

func layerOf(path string) int {
	return slices.IndexFunc(layers, func(layer string) bool { return within(path, layer) })
}

// eachSourceFile visits the product's files: no test, test kit, example or benchmark.
func eachSourceFile(t *testing.T, visit func(folder string, file *ast.File, at func(ast.Node) token.Position)) {
	fset, visited := token.NewFileSet(), 0
	err := filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		name := filepath.ToSlash(strings.TrimPrefix(path, ".."+string(filepath.Separator)))
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "bench", "clients", "dist", "examples", "scripts", "tests", "internal/testkit", "storage/internal/backendtest"}, name):
			return filepath.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(fset, path, nil, parser.SkipObjectResolution)
		if err == nil {
			visited++
			visit(filepath.ToSlash(filepath.Dir(name)), file, func(n ast.Node) token.Position { return fset.Position(n.Pos()) })
		}
		return err
	})
	if err != nil || visited == 0 {
		t.Fatalf("read %d files: %v", visited, err)
	}
}

func TestImportsRunOneWay(t *testing.T) {
	eachSourceFile(t, func(folder string, file *ast.File, at func(ast.Node) token.Position) {
		if layerOf(folder) < 0 {
			t.Errorf("%s is in no layer", folder)
		}
		for _, spec := range file.Imports {
			path, _ := strconv.Unquote(spec.Path.Value)
			rest, ours := strings.CutPrefix(path+"/", "github.com/ramusdb/ramus/")
			imported := filepath.ToSlash(filepath.Clean(rest))
			switch {
			case !ours:
			case layerOf(imported) < 0 || layerOf(imported) > layerOf(folder):
				t.Errorf("%s: %s is not below %s", at(spec), imported, folder)
			case layerOf(folder) > layerOf(".") && (within(imported, "internal/engine") || within(imported, "storage")):
				t.Errorf("%s: an adapter reaches the store only through the public API", at(spec))
			}
		}
	})
}

// Moving a ref, or making a version, takes one of these names.
func TestOnlyTheRepoMovesRefs(t *testing.T) {
	writers := []string{"storage.Move", "storage.Open", "branch.Names", "branch.Hidden", "manifest.New", "manifest.Publish"}
	eachSourceFile(t, func(folder string, file *ast.File, at func(ast.Node) token.Position) {
		if layerOf(folder) <= layerOf("branch") || folder == "internal/engine/repo" {
			return
		}
		for node := range ast.Preorder(file) {
			selector, ok := node.(*ast.SelectorExpr)
			if !ok {
				continue
			}
			if pkg, ok := selector.X.(*ast.Ident); ok && slices.Contains(writers, pkg.Name+"."+selector.Sel.Name) {
				t.Errorf("%s: only package repo may use %s.%s", at(node), pkg.Name, selector.Sel.Name)
			}
		}
	})
}

// The header of an if or a switch may declare its own variables, and do nothing else.
func TestHeadersHideNoStatement(t *testing.T) {
	eachSourceFile(t, func(_ string, file *ast.File, at func(ast.Node) token.Position) {
		for node := range ast.Preorder(file) {
			var header ast.Stmt
			switch n := node.(type) {
			case *ast.IfStmt:
				header = n.Init
			case *ast.SwitchStmt:
				header = n.Init
			case *ast.TypeSwitchStmt:
				header = n.Init
			}
			if assign, ok := header.(*ast.AssignStmt); header != nil && (!ok || assign.Tok != token.DEFINE) {
				t.Errorf("%s: put this statement on a line of its own", at(header))
			}
		}
	})
}

func TestTheRootHoldsFewFiles(t *testing.T) {
	files := 0
	eachSourceFile(t, func(folder string, _ *ast.File, _ func(ast.Node) token.Position) {
		if folder == "." {
			files++
		}
	})
	if files > 15 {
		t.Errorf("the public package has %d files; keep it to 15, and put machinery in internal/engine", files)
	}
}
