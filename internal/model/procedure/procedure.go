// Package procedure owns the declarations of what CALL can run, and their
// registry. It knows nothing of syntax or of plans. The procedures themselves are
// declared by the packages above it, each beside what it needs.
package procedure

import (
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Procedure is the whole declaration of one procedure.
type Procedure struct {
	// Name may have dots, as in "db.labels". Its case does not matter to a caller.
	Name string
	Doc  string
	// Args are given by position. Those that are not Required come last.
	Args []Param
	// Options are given by name, in one map after all of Args. The map may be left out.
	Options []Param
	// Columns describes each row. A procedure with none gives no rows, and the
	// row that it was called for goes on to the next clause.
	Columns []Column
	// Writes is set if Run changes the graph. The statement then needs the right to write.
	Writes bool
	// Effects is set if Run changes the store in another way, as by making a branch.
	Effects bool
	// Rows is how many rows the planner should expect, or 0 if there is no telling.
	Rows float64
	// Run is called once for each row that reaches the CALL. Unless Writes is set,
	// several calls may run at once.
	Run func(*Call) error
}

// Param is an argument or an option. Its value is converted to Type before Run
// sees it: an id becomes a node that exists, an Int a Float, and a lone value a
// list of one.
type Param struct {
	Name string
	Type schema.Type
	Doc  string
	// A Required one must be given, and may be null only if its Type allows that.
	// Any other is Default when it is left out or null.
	Required bool
	Default  value.Value
	// Names is set for an option whose text names something in the schema.
	Names Named
}

// Named is what an option's text names. A stored query follows such names through renames.
type Named int

// EdgeAttr is an attribute of the types that the call's EdgeTypes name, or else of any edge type.
// QueryText is a query, whose names are checked but cannot be followed.
const (
	EdgeTypes Named = iota + 1
	EdgeAttr
	QueryText
)

// Column is one column of a procedure's rows. Its Type must admit null if the column can hold it.
type Column struct {
	Name string
	Type schema.Type
	Doc  string
}

// The usual types of parameters and columns. Entity is any node or edge, and Any is any value.
var (
	Bool   = schema.Of(value.Bool)
	Int    = schema.Of(value.Int)
	Float  = schema.Of(value.Float)
	String = schema.Of(value.String)
	Map    = schema.Of(value.Map)
	Entity = schema.Of(value.Entity)
	Path   = schema.Of(value.Path)
	Any    = schema.Dynamic
)

// registry is keyed by names in lower case. It changes only while packages initialise.
var registry = map[string]*Procedure{}

// Register adds procedures. It must be called from an init function.
func Register(procedures ...*Procedure) {
	for _, p := range procedures {
		key := strings.ToLower(p.Name)
		if registry[key] != nil {
			panic("the procedure " + p.Name + " is declared twice")
		}
		registry[key] = p
	}
}

// Lookup returns the procedure with a name in any case, or nil.
func Lookup(name string) *Procedure { return registry[strings.ToLower(name)] }

// All returns every procedure, in order of name.
func All() []*Procedure {
	return slices.SortedFunc(maps.Values(registry), func(a, b *Procedure) int { return strings.Compare(a.Name, b.Name) })
}

// Signature returns how the procedure is called, as in "f(a: Int, { b: Float = 0.5 })".
func (p *Procedure) Signature() string {
	parts := describe(p.Args)
	if len(p.Options) > 0 {
		parts = append(parts, "{ "+strings.Join(describe(p.Options), ", ")+" }")
	}
	return p.Name + "(" + strings.Join(parts, ", ") + ")"
}

func describe(params []Param) []string {
	texts := make([]string, len(params))
	for i, p := range params {
		texts[i] = p.Name + ": " + TypeName(p.Type)
		if !p.Default.IsNull() {
			texts[i] += " = " + p.Default.String()
		} else if !p.Required {
			texts[i] += "?"
		}
	}
	return texts
}

// TypeName returns a type's name, in a form that fits in a signature.
func TypeName(t schema.Type) string {
	return strings.ReplaceAll(t.String(), Entity.String(), "Entity")
}
