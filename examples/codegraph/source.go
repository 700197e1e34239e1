package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path"
	"strings"
)

// eachGoFile visits the files that the go command would build, on some platform.
func eachGoFile(tree fs.FS, visit func(name string, source []byte) error) error {
	return fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		ignored := strings.ContainsAny(entry.Name()[:1], "._") || entry.Name() == "testdata" || entry.Name() == "vendor"
		if ignored && entry.IsDir() {
			return fs.SkipDir
		}
		if ignored || entry.IsDir() || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		source, err := fs.ReadFile(tree, name)
		if err != nil {
			return err
		}
		return visit(name, source)
	})
}

type file struct {
	Imports   []string
	Functions []function
}

type function struct {
	Name   string   `ramus:"name"`
	Offset int      `ramus:"offset"`
	Line   int      `ramus:"line"`
	Calls  []string `ramus:"calls"`
}

// parse reads a file of the package pkg. It goes by syntax alone, so it finds
// f() and pkg.F() but no calls of methods, and takes a conversion for a call.
func parse(pkg, name string, source []byte) (f file, err error) {
	positions := token.NewFileSet()
	syntax, err := parser.ParseFile(positions, name, source, parser.SkipObjectResolution)
	if err != nil {
		return f, err
	}
	imported := map[string]string{}
	for _, spec := range syntax.Imports {
		target := strings.Trim(spec.Path.Value, "\"`")
		local := path.Base(target)
		if spec.Name != nil {
			local = spec.Name.Name
		}
		imported[local], f.Imports = target, append(f.Imports, target)
	}
	for _, decl := range syntax.Decls {
		if decl, ok := decl.(*ast.FuncDecl); ok {
			name, at := decl.Name.Name, positions.Position(decl.Pos())
			if decl.Recv.NumFields() > 0 {
				name = "(" + types.ExprString(decl.Recv.List[0].Type) + ")." + name
			}
			f.Functions = append(f.Functions, function{pkg + "." + name, at.Offset, at.Line, callees(decl, pkg, imported)})
		}
	}
	return f, nil
}

func callees(decl *ast.FuncDecl, pkg string, imported map[string]string) (names []string) {
	for node := range ast.Preorder(decl) {
		call, ok := node.(*ast.CallExpr)
		if !ok {
			continue
		}
		switch callee := call.Fun.(type) {
		case *ast.Ident:
			if types.Universe.Lookup(callee.Name) == nil {
				names = append(names, pkg+"."+callee.Name)
			}
		case *ast.SelectorExpr:
			if x, ok := callee.X.(*ast.Ident); ok && imported[x.Name] != "" {
				names = append(names, imported[x.Name]+"."+callee.Sel.Name)
			}
		}
	}
	return names
}
