package durability

import (
	"errors"
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "add what is new to testdata/api.txt")

const module = "github.com/ramusdb/ramus"

// surface has a line for each thing that a program can rely on. Changing that
// thing changes its line, and adding another does not.
type surface struct {
	pkg   *types.Package
	lines []string
}

func (s *surface) add(format string, args ...any) {
	s.lines = append(s.lines, s.name(s.pkg)+": "+fmt.Sprintf(format, args...))
}

func (s *surface) name(p *types.Package) string {
	return strings.TrimPrefix(p.Path(), strings.TrimSuffix(module, "ramus"))
}

// text leaves out the names of parameters, which no caller depends on.
func (s *surface) text(t types.Type) string {
	if f, ok := t.(*types.Signature); ok && f.TypeParams() == nil {
		unnamed := func(tuple *types.Tuple) *types.Tuple {
			var vars []*types.Var
			for v := range tuple.Variables() {
				vars = append(vars, types.NewParam(0, nil, "", v.Type()))
			}
			return types.NewTuple(vars...)
		}
		t = types.NewSignatureType(nil, nil, nil, unnamed(f.Params()), unnamed(f.Results()), f.Variadic())
	}
	return types.TypeString(t, (*types.Package).Name)
}

func (s *surface) object(o types.Object) {
	switch o := o.(type) {
	case *types.Const:
		s.add("const %s %s = %s", o.Name(), s.text(o.Type()), o.Val().ExactString())
	case *types.Var:
		s.add("var %s %s", o.Name(), s.text(o.Type()))
	case *types.Func:
		s.add("func %s%s", o.Name(), strings.TrimPrefix(s.text(o.Type()), "func"))
	case *types.TypeName:
		// An alias shows its members too, since it may be of an internal type.
		s.members(o.Name(), types.Unalias(o.Type()))
	}
}

func (s *surface) members(name string, t types.Type) {
	switch under := t.Underlying().(type) {
	case *types.Struct:
		s.add("type %s struct", name)
		for i := range under.NumFields() {
			if f := under.Field(i); f.Exported() {
				s.add("field %s.%s %s", name, f.Name(), strings.TrimSpace(s.text(f.Type())+" "+under.Tag(i)))
			}
		}
	case *types.Interface:
		// One more method breaks those who implement it, unless nobody can.
		var methods []string
		for m := range under.Methods() {
			methods = append(methods, m.Name())
		}
		if slices.ContainsFunc(methods, func(m string) bool { return !token.IsExported(m) }) {
			methods = []string{"sealed"}
		}
		s.add("type %s interface { %s }", name, strings.Join(methods, ", "))
	default:
		s.add("type %s %s", name, s.text(under))
	}
	for prefix, receiver := range map[string]types.Type{"": t, "*": types.NewPointer(t)} {
		for m := range types.NewMethodSet(receiver).Methods() {
			if f := m.Obj(); f.Exported() && (prefix == "" || types.NewMethodSet(t).Lookup(nil, f.Name()) == nil) {
				s.add("method (%s%s) %s%s", prefix, name, f.Name(), strings.TrimPrefix(s.text(f.Type()), "func"))
			}
		}
	}
}

func goList(t *testing.T, args ...string) []string {
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Dir, cmd.Stderr = root, os.Stderr
	output, err := cmd.Output()
	must(t, err)
	return strings.Fields(string(output))
}

func currentAPI(t *testing.T) []string {
	public := slices.DeleteFunc(goList(t, "-find", "-f", `{{if ne .Name "main"}}{{.ImportPath}}{{end}}`, "./..."), func(path string) bool {
		return strings.Contains(path+"/", "/internal/")
	})
	compiled := goList(t, append([]string{"-export", "-f", "{{.Export}}"}, public...)...)
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[slices.Index(public, path)])
	})
	var s surface
	for _, path := range public {
		var err error
		s.pkg, err = packages.Import(path)
		must(t, err)
		for _, name := range s.pkg.Scope().Names() {
			if token.IsExported(name) {
				s.object(s.pkg.Scope().Lookup(name))
			}
		}
	}
	slices.Sort(s.lines)
	return s.lines
}

func TestGoAPIMatchesItsRecord(t *testing.T) {
	const record = root + "/testdata/api.txt"
	text, err := os.ReadFile(record)
	if !*update || !errors.Is(err, fs.ErrNotExist) {
		must(t, err)
	}
	recorded, current := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' }), currentAPI(t)
	slices.Sort(recorded)
	broken, added := without(recorded, current, "\n  "), without(current, recorded, "\n  ")
	switch {
	case len(broken) > 0:
		t.Errorf("programs would break, since these were removed or changed (to break them on purpose, delete the lines from testdata/api.txt):%s\nnew:%s",
			strings.Join(broken, ""), strings.Join(added, ""))
	case *update:
		must(t, os.WriteFile(record, []byte(strings.Join(current, "\n")+"\n"), 0o666))
	case len(added) > 0:
		t.Errorf("these are new; record them with go test ./tests/durability -run GoAPI -update:%s", strings.Join(added, ""))
	}
}
