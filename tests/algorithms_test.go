package tests

import (
	"os"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// The expected values are igraph's.
func TestAlgorithmsOnAirRoutes(t *testing.T) {
	const dir = "../../shared/data/air-routes"
	if _, err := os.Stat(dir); err != nil {
		t.Skip("the air-routes data set is not at " + dir)
	}
	db := ramustest.Open(t)
	surely(db.Load(t.Context(), []string{dir}, ramus.LoadOptions{}))(t)
	const routes, trip = `edges = ["route"]`, `edges = ["route"], source = from, target = to`
	const ends = `MATCH from: airport, to: airport WHERE from.code = "AUS" AND to.code = "WLG" `
	for query, rows := range map[string]string{
		`CALL pagerank({ ` + routes + ` }) RETURN node.code, round(score * 1e6) ORDER BY score DESC LIMIT 3`: `[["IST",4735.0],["DFW",4559.0],["ORD",4311.0]]`,
		`CALL betweenness({ ` + routes + ` }) RETURN node.code, round(score) ORDER BY score DESC LIMIT 3`:    `[["ANC",779321.0],["DXB",666756.0],["LAX",646570.0]]`,

		`CALL components({ ` + routes + ` }) RETURN COUNT(*), COUNT(DISTINCT component)`: `[[3504,34]]`,
		`CALL strong_components({ ` + routes + ` }) RETURN COUNT(DISTINCT component)`:    `[[36]]`,
		`CALL triangles({ ` + routes + ` }) RETURN SUM(triangles) = 3 * 185219`:          `[[true]]`,
		`CALL core_number({ ` + routes + ` }) RETURN MAX(core)`:                          `[[42]]`,
		`CALL spanning_tree({ ` + routes + `, weight = "dist" }) RETURN SUM(weight)`:     `[[791015.0]]`,

		ends + `CALL shortest_paths({ ` + trip + ` }) RETURN COUNT(*)`:                     `[[20]]`,
		ends + `CALL shortest_paths({ ` + trip + `, weight = "dist", k = 4 }) RETURN cost`: `[[7856.0],[7863.0],[7865.0],[7872.0]]`,
	} {
		ramustest.Want(t, db, query, rows)
	}
}

func TestAlgorithmsReadTheQuerysVersionWithinItsLimits(t *testing.T) {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{MemoryLimit: 1 << 20})
	const count = `CALL components() RETURN COUNT(DISTINCT component)`
	ramustest.Run(t, db, `node N { k: Int [key] } edge e(a: N, b: N) PUT N FROM [[1], [2], [3]]`)
	work := surely(db.CreateBranch(t.Context(), "work", "", ramus.TrackReads()))(t)
	ramustest.Run(t, db, `LINK e(#n_1, #n_2)`)
	ramustest.Want(t, db, count, `[[2]]`)
	ramustest.Want(t, db, `AS OF main~1 `+count, `[[3]]`)
	ramustest.Want(t, work, count, `[[3]]`)
	ramustest.Run(t, work, `PUT N { k = 4 }`)
	_, err := db.Merge(t.Context(), "work", "", ramus.MergeOptions{})
	ramustest.WantError(t, err, ramus.ErrMergeConflicts, "components")

	for k := 0; k < 20000; k += 1000 {
		ramustest.Run(t, db, `FOR k IN range($k, $k + 999) { PUT N { k = k } }`, ramus.Params{"k": k})
	}
	ramustest.Fails(t, db, count, ramus.ErrLimitExceeded, "memory")
}
