package exec_test

import (
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func init() {
	passOn := func(c *procedure.Call) error {
		return c.Query(c.Args[0].Str(), nil, func(_ []string, row []value.Value) error { return c.Emit(row[0]) })
	}
	text := []procedure.Param{{Name: "text", Type: procedure.String, Required: true}}
	first := []procedure.Column{{Name: "first", Type: procedure.Any}}
	procedure.Register(
		&procedure.Procedure{Name: "test.read", Args: text, Columns: first, Run: passOn},
		&procedure.Procedure{Name: "test.write", Args: text, Columns: first, Writes: true, Run: passOn},
		&procedure.Procedure{Name: "test.hold", Args: []procedure.Param{{Name: "bytes", Type: procedure.Int}}, Run: func(c *procedure.Call) error {
			return c.Charge(int(c.Args[0].Int()))
		}},
		&procedure.Procedure{
			Name: "test.scale", Doc: "Numbers the nodes.",
			Options: []procedure.Param{
				{Name: "nodes", Type: schema.ListOf(procedure.Entity), Required: true},
				{Name: "by", Type: procedure.Float, Default: value.NewFloat(0.5), Doc: "The step."},
			},
			Columns: []procedure.Column{{Name: "node", Type: procedure.Entity}, {Name: "score", Type: procedure.Float}},
			Run: func(c *procedure.Call) (err error) {
				for i, node := range c.Option("nodes").Items() {
					if err := c.Emit(node, value.NewFloat(float64(i+1)*c.Option("by").Float())); err != nil {
						return err
					}
				}
				return nil
			},
		})
}

func TestCall(t *testing.T) {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{MemoryLimit: 8 << 20})
	ramustest.Run(t, db, `CREATE NODE N { n: Int [key], score: Float? } FROM [1, 2, 3]`)
	const all = `test.scale({ nodes = { MATCH x: N RETURN x ORDER BY x.n } })`
	for _, c := range [][2]string{
		{`CALL ` + all + ` YIELD score`, `[[0.5],[1.0],[1.5]]`},
		{`CALL ` + all + ` YIELD node AS x, score WHERE score > 0.5 RETURN x.n LIMIT 1`, `[[2]]`},
		{`CALL TEST.Scale({ nodes = "n_2", by = 3 }) RETURN node.n, score`, `[[2,3.0]]`},
		{`MATCH x: N CALL test.scale({ nodes = x, by = x.n }) YIELD score RETURN SUM(score)`, `[[6.0]]`},
		{`CALL ` + all + ` YIELD node, score AS s SET node.score = s RETURN SUM(node.score)`, `[[3.0]]`},
		{`RETURN { CALL test.read("MATCH x: N WHERE x.n > $least RETURN x.n") RETURN first } WITH least = 1`, `[[[2,3]]]`},
		{`MATCH x: N CALL test.hold(5000000) RETURN COUNT(*)`, `[[3]]`},
		{`MATCH x: N CALL test.write("SPAWN N { n = 1 + { MATCH y: N RETURN MAX(y.n) } } RETURNING n")`, `[[4],[5],[6]]`},
		{`CALL test.write("SPAWN N { n = 7 } RETURNING n") MATCH x: N RETURN first, COUNT(*)`, `[[7,7]]`},
		{`WITH 1 AS call, 2 AS yield RETURN yield, call`, `[[2,1]]`},
	} {
		ramustest.Want(t, db, c[0], c[1])
	}
	ramustest.Fails(t, db, `CALL test.scael()`, ramus.ErrUnknownName, `did you mean "test.scale"`)
	ramustest.Fails(t, db, `CALL test.scale({ node = #n_1 })`, ramus.ErrUnknownName, `did you mean "nodes"`)
	ramustest.Fails(t, db, `CALL `+all+` YIELD rank`, ramus.ErrUnknownName, "it has node, score")
	ramustest.Fails(t, db, `CALL test.scale()`, ramus.ErrInvalidInput, `the option "nodes" of test.scale`)
	ramustest.Fails(t, db, `CALL test.scale({ nodes = ["n_99"] })`, ramus.ErrNotFound, "n_99")
	ramustest.Fails(t, db, `CALL test.read()`, ramus.ErrTypeMismatch, "test.read(text: String)")
	ramustest.Fails(t, db, `CALL test.read("KILL #n_1")`, ramus.ErrInvalidInput, "only reads")
	ramustest.Fails(t, db, `CALL test.read($q) RETURN first WITH q = "CALL test.read($q)"`, ramus.ErrLimitExceeded, "8 deep")
	ramustest.Fails(t, db, `RETURN { CALL test.write("KILL #n_1") RETURN first }`, ramus.ErrInvalidInput, "can only read")
	ramustest.Fails(t, db, `CALL test.hold(9000000)`, ramus.ErrLimitExceeded, "8 MiB")
	ramustest.Fails(t, db, `CALL test.write("KILL #n_1; SPAWN N { n = 2 }")`, ramus.ErrAlreadyExists)
	ramustest.Want(t, db, `MATCH x: N RETURN COUNT(*)`, `[[7]]`)

	for _, row := range ramustest.Run(t, db, `SHOW PROCEDURES`).Statements[0].Rows {
		if row[0] == "test.scale" && row[1] == "test.scale({ nodes: Entity[], by: Float = 0.5 })" {
			return
		}
	}
	t.Error("SHOW PROCEDURES lacks test.scale or its signature")
}
