package cypher

import (
	"maps"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// kind is as much of an expression's type as patterns need. Its text is how an error names it.
type kind string

const (
	unknown  kind = ""
	nodeKind kind = "a node"
	edgeKind kind = "a relationship"
	pathKind kind = "a path"
	listKind kind = "a list"
	// plainKind is any other value that is not null.
	plainKind kind = "a plain value"
)

// scope holds variables. It also sees those of the scope around it, which a WITH does not end.
type scope struct {
	kinds map[string]kind
	outer *scope
	// open is set if a procedure has bound columns whose names only the executor knows.
	open bool
}

func (s *scope) lookup(name string) (k kind, found bool) {
	for ; s != nil && !found; s = s.outer {
		k, found = s.kinds[name]
	}
	return k, found
}

func (s *scope) has(name string) bool {
	_, found := s.lookup(name)
	return found
}

func (s *scope) isOpen() bool { return s != nil && (s.open || s.outer.isOpen()) }

func (s *scope) set(name string, k kind) {
	if s.kinds == nil {
		s.kinds = map[string]kind{}
	}
	s.kinds[name] = k
}

// declare adds a variable that must be new.
func (s *scope) declare(name ast.Name, k kind) {
	if s.has(name.Text) {
		fail(name.Pos, "the variable %q is already defined; use another name", name.Text)
	}
	s.set(name.Text, k)
}

// names returns every variable, in order of name.
func (s *scope) names() (names []string) {
	for ; s != nil; s = s.outer {
		names = slices.AppendSeq(names, maps.Keys(s.kinds))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func undefined(name ast.Name, names []string) {
	failWith(fault.UnknownName, name.Pos, "there is no variable %q%s", name.Text, fault.Suggest(name.Text, names))
}
