package fn

import (
	"encoding/binary"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// cypherFunctions holds the functions that Ramus's own language lacks, or defines in another way.
var cypherFunctions = sync.OnceValue(func() map[string]*Function {
	all := map[string]*Function{}
	for _, add := range []func(map[string]*Function){addCypherText, addCypherMath, addCollections, addConversions, addTemporal} {
		add(all)
	}
	for name, ours := range map[string]string{
		"tolower": "lower", "toupper": "upper", "log": "ln", "randomuuid": "uuid", "apoc.create.uuid": "uuid",
		"apoc.text.join": "join", "apoc.coll.sort": "sort",
	} {
		all[name] = Lookup(ours)
	}
	return all
})

// LookupCypher returns one of Cypher's own functions by its name in lower case, or nil.
func LookupCypher(name string) *Function { return cypherFunctions()[name] }

// CypherNames returns the names of Cypher's own functions in order.
func CypherNames() []string { return slices.Sorted(maps.Keys(cypherFunctions())) }

// test returns a function of one value that gives a Bool, or null for null.
func test(param schema.Type, holds func(value.Value) bool) *Function {
	return &Function{Params: takes(param), Result: boolean.Optional(), TakesNull: true, Apply: func(a []value.Value) (value.Value, error) {
		if a[0].IsNull() {
			return a[0], nil
		}
		return value.NewBool(holds(a[0])), nil
	}}
}

func addCypherText(all map[string]*Function) {
	for name, trim := range map[string]func(string, func(rune) bool) string{
		"trim": strings.TrimFunc, "btrim": strings.TrimFunc, "ltrim": strings.TrimLeftFunc, "rtrim": strings.TrimRightFunc,
	} {
		all[name] = &Function{Params: takes(text, text), Optional: 1, Result: text, Apply: func(a []value.Value) (value.Value, error) {
			trimmed := unicode.IsSpace
			if len(a) > 1 {
				trimmed = func(r rune) bool { return strings.ContainsRune(a[1].Str(), r) }
			}
			return value.NewString(trim(a[0].Str(), trimmed)), nil
		}}
	}
	for _, name := range []string{"left", "right"} {
		all[name] = &Function{Params: takes(text, integer), Result: text, Apply: func(a []value.Value) (value.Value, error) {
			if a[1].Int() < 0 {
				return a[1], fault.New(fault.InvalidInput, "%s takes a length that is not negative, got %d", name, a[1].Int())
			}
			var start int64
			if size, _ := length(a); name == "right" { // Text always has a length.
				start = max(0, size.Int()-a[1].Int())
			}
			return substring([]value.Value{a[0], value.NewInt(start), a[1]})
		}}
	}
	all["char_length"] = &Function{Params: takes(text), Result: integer, Apply: length}
	all["character_length"] = all["char_length"]
}

func addCypherMath(all map[string]*Function) {
	for name, f := range map[string]func(float64) float64{
		"ceil": math.Ceil, "floor": math.Floor, "log10": math.Log10, "tan": math.Tan, "atan": math.Atan,
		"cot":      func(x float64) float64 { return 1 / math.Tan(x) },
		"degrees":  func(x float64) float64 { return x * (180 / math.Pi) },
		"haversin": func(x float64) float64 { return (1 - math.Cos(x)) / 2 },
	} {
		all[name] = &Function{Params: takes(number), Result: float, Apply: func(a []value.Value) (value.Value, error) {
			return value.NewFloat(f(a[0].Float())), nil
		}}
	}
	for name, x := range map[string]float64{"e": math.E, "pi": math.Pi} {
		all[name] = &Function{Result: float, Apply: func([]value.Value) (value.Value, error) { return value.NewFloat(x), nil }}
	}
	all["sign"] = &Function{Params: takes(number), Result: integer, Apply: func(a []value.Value) (value.Value, error) {
		if a[0].IsNaN() {
			return value.NewInt(0), nil
		}
		return value.NewInt(int64(value.Compare(a[0], value.NewInt(0)))), nil
	}}
	all["isnan"] = test(number, value.Value.IsNaN)
	all["round"] = &Function{Params: takes(number, integer, text), Optional: 2, Result: float, Apply: roundInMode}
	all["rand"] = &Function{Result: float, Volatile: true, Draw: func(random *value.Generator) (value.Value, error) {
		var bits [8]byte
		_, err := random.Read(bits[:])
		return value.NewFloat(float64(binary.BigEndian.Uint64(bits[:])>>11) / (1 << 53)), err
	}}
}

// roundInMode rounds the number as it is written in decimal. With no mode, a half goes
// away from zero, or towards positive infinity if no digits are kept.
func roundInMode(a []value.Value) (value.Value, error) {
	x, digits, mode := a[0].Float(), int64(0), "HALF_CEILING"
	if len(a) > 1 && a[1].Int() != 0 {
		digits, mode = a[1].Int(), "HALF_UP"
	}
	if len(a) > 2 {
		mode = a[2].Str()
	}
	if digits < 0 || digits > 300 {
		return a[1], fault.New(fault.InvalidInput, "round takes from 0 to 300 digits, got %d", digits)
	}
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return a[0], nil
	}
	scale := new(big.Int).Exp(big.NewInt(10), big.NewInt(digits), nil)
	exact, _ := new(big.Rat).SetString(strconv.FormatFloat(math.Abs(x), 'g', -1, 64))
	whole, rest := new(big.Int).QuoRem(new(big.Int).Mul(exact.Num(), scale), exact.Denom(), new(big.Int))
	inexact, half := rest.Sign() != 0, rest.Lsh(rest, 1).Cmp(exact.Denom())
	direction, nearest := strings.CutPrefix(mode, "HALF_")
	away, known := map[string]bool{"UP": true, "DOWN": false, "CEILING": x > 0, "FLOOR": x < 0, "EVEN": whole.Bit(0) == 1}[direction]
	if !known || mode == "EVEN" {
		return a[2], fault.New(fault.InvalidInput, "the mode of round is UP, DOWN, CEILING, FLOOR, HALF_UP, HALF_DOWN or HALF_EVEN, got %s", a[2])
	}
	if nearest && half != 0 {
		away = half > 0
	}
	if inexact && away {
		whole.Add(whole, big.NewInt(1))
	}
	if x < 0 {
		whole.Neg(whole)
	}
	rounded, _ := new(big.Rat).SetFrac(whole, scale).Float64()
	return value.NewFloat(rounded), nil
}
