package fn

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Function is a built-in function.
type Function struct {
	// Params has the type of each argument. The last Optional of them may be
	// left out, and if Variadic the last may be repeated.
	Params   []schema.Type
	Optional int
	Variadic bool
	// Result is the type of the result. If it has no kinds, the result has the
	// type of an argument.
	Result schema.Type
	// TakesNull is set if Apply wants to see null arguments. Otherwise one makes
	// the result null, or false if it is a Bool.
	TakesNull bool
	// TakesRecords is set if Apply wants a node or an edge with its attributes read.
	TakesRecords bool
	// Volatile is set if equal arguments can give different results.
	Volatile bool
	// Apply gets arguments of the kinds in Params, in a list that it must not keep.
	Apply func(args []value.Value) (value.Value, error)
	// Draw takes the place of Apply in a function that has no arguments and a random result.
	Draw func(random *value.Generator) (value.Value, error)
}

var (
	text      = schema.Of(value.String)
	integer   = schema.Of(value.Int)
	float     = schema.Of(value.Float)
	boolean   = schema.Of(value.Bool)
	number    = schema.Of(value.Int, value.Float)
	timestamp = schema.Of(value.Timestamp)
	anything  = schema.Dynamic
)

func takes(types ...schema.Type) []schema.Type { return types }

var functions = sync.OnceValue(func() map[string]*Function {
	all := map[string]*Function{}
	for _, add := range []func(map[string]*Function){addText, addMath, addTime, addCalendar, addList, addVector, addGeneral} {
		add(all)
	}
	return all
})

// Lookup returns the function with a name in any case, or nil.
func Lookup(name string) *Function { return functions()[strings.ToLower(name)] }

// Names returns the functions' names in order.
func Names() []string { return slices.Sorted(maps.Keys(functions())) }

// Param returns the type of argument i.
func (f *Function) Param(i int) schema.Type { return f.Params[min(i, len(f.Params)-1)] }

// Call checks the arguments' kinds, and applies the function.
func (f *Function) Call(name string, args []value.Value) (value.Value, error) {
	for i, arg := range args {
		switch {
		case arg.IsNull() && f.TakesNull:
		case arg.IsNull() && f.Result.Is(value.Bool):
			return value.NewBool(false), nil
		case arg.IsNull():
			return arg, nil
		case !f.Param(i).Has(arg.Kind()):
			return arg, fault.New(fault.TypeMismatch, "%s takes %s, got the %s %s", name, f.Param(i), arg.Kind(), arg)
		}
	}
	return f.Apply(args)
}
