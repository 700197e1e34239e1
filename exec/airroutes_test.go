package exec_test

import (
	"cmp"
	"encoding/csv"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const airRoutes = "../../shared/data/air-routes/"

// atlas is the air routes as the files have them. Airports go by their codes.
type atlas struct {
	airports map[string]map[string]string
	codes    []string
	// out and in have the miles of each route.
	out, in   map[string]map[string]int
	continent map[string]string
}

func readRecords(t *testing.T, name string) (records []map[string]string) {
	file, err := os.Open(airRoutes + name)
	if err != nil {
		t.Skipf("the air routes are not here: %v", err)
	}
	defer func() { _ = file.Close() }()
	lines, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range lines[1:] {
		record := map[string]string{}
		for i, column := range lines[0] {
			record[column] = line[i]
		}
		records = append(records, record)
	}
	return records
}

func whole(text string) int {
	n, _ := strconv.Atoi(text) // A wrong 0 would show in the answers.
	return n
}

func readAtlas(t *testing.T) *atlas {
	a := &atlas{airports: map[string]map[string]string{}, out: map[string]map[string]int{}, in: map[string]map[string]int{}, continent: map[string]string{}}
	byID := map[string]map[string]string{}
	for _, node := range readRecords(t, "nodes.csv") {
		if byID[node["~id"]] = node; node["~label"] == "airport" {
			code := node["code:string"]
			a.airports[code], a.out[code], a.in[code] = node, map[string]int{}, map[string]int{}
		}
	}
	for _, edge := range readRecords(t, "edges.csv") {
		from, to := byID[edge["~from"]]["code:string"], byID[edge["~to"]]["code:string"]
		if edge["~label"] == "route" {
			a.out[from][to], a.in[to][from] = whole(edge["dist:int"]), whole(edge["dist:int"])
		} else if byID[edge["~from"]]["~label"] == "continent" {
			a.continent[to] = from
		}
	}
	a.codes = slices.Sorted(maps.Keys(a.airports))
	return a
}

// cheapest relaxes every route until nothing changes.
func (a *atlas) cheapest(from string, price func(miles int) int) map[string]int {
	best := map[string]int{from: 0}
	for changed := true; changed; {
		changed = false
		for _, code := range slices.Collect(maps.Keys(best)) {
			for to, miles := range a.out[code] {
				if old, seen := best[to]; !seen || best[code]+price(miles) < old {
					best[to], changed = best[code]+price(miles), true
				}
			}
		}
	}
	return best
}

func (a *atlas) where(holds func(code string) bool) (rows [][]any) {
	for _, code := range a.codes {
		if holds(code) {
			rows = append(rows, []any{code})
		}
	}
	return rows
}

// top returns the n greatest totals, and their names.
func top(totals map[string]int, n int) (rows [][]any) {
	names := slices.SortedFunc(maps.Keys(totals), func(x, y string) int { return cmp.Or(totals[y]-totals[x], cmp.Compare(x, y)) })
	for _, name := range names[:min(n, len(names))] {
		rows = append(rows, []any{name, totals[name]})
	}
	return rows
}

func TestAirRoutes(t *testing.T) {
	a, db := readAtlas(t), ramustest.Open(t)
	if _, err := db.Load(t.Context(), []string{airRoutes + "nodes.csv", airRoutes + "edges.csv"}, ramus.LoadOptions{}); err != nil {
		t.Fatal(err)
	}
	hops, miles := a.cheapest("AUS", func(int) int { return 1 }), a.cheapest("AUS", func(miles int) int { return miles })
	degrees, regions, lengths, abroad, oneStop, twoHops := map[string]int{}, map[string]int{}, map[string]int{}, map[string]int{}, map[string]int{}, map[string]bool{}
	var routes, total, oneWay, threeHops, triangles, sameCity, farthest int
	for _, from := range a.codes {
		airport := a.airports[from]
		degrees[from], farthest = len(a.out[from]), max(farthest, hops[from])
		regions[airport["region:string"]]++
		for to, dist := range a.out[from] {
			routes, total, lengths[from+to] = routes+1, total+dist, dist
			if _, back := a.out[to][from]; !back {
				oneWay++
			}
			if a.continent[from] != a.continent[to] {
				abroad[a.continent[from]]++
			}
			if first, ok := a.out["AUS"][from]; ok {
				twoHops[to], threeHops = true, threeHops+len(a.out[to])
				if _, closes := a.out[to]["AUS"]; closes {
					triangles++
				}
				if to == "SYD" {
					oneStop[from] = first + dist
				}
			}
		}
	}
	cities := map[string]int{}
	for _, airport := range a.airports {
		sameCity += cities[airport["country:string"]+airport["city:string"]]
		cities[airport["country:string"]+airport["city:string"]]++
	}
	const aus = `MATCH a: airport WHERE a.code = "AUS" `
	questions := map[string][][]any{
		aus + `MATCH route(a, b) RETURN b.code ORDER BY 1`:                  a.where(func(code string) bool { return hops[code] == 1 }),
		aus + `MATCH route(b, c), route(a, b) RETURN COUNT(DISTINCT c)`:     {{len(twoHops)}},
		aus + `MATCH route(c, _), route(a, b), route(b, c) RETURN COUNT(*)`: {{threeHops}},
		aus + `MATCH route(a, b), route(b, c), route(c, a) RETURN COUNT(*)`: {{triangles}},
		aus + `MATCH route+(a, b) RETURN COUNT(*)`:                          {{len(hops)}},
		aus + `WALK FROM a FOLLOW route RETURN MAX(depth)`:                  {{farthest}},

		aus + `MATCH z: airport WHERE z.code = "WLG" WALK FROM a TO z FOLLOW route RETURN depth`:                                                  {{hops["WLG"]}},
		aus + `MATCH z: airport WHERE z.code = "WLG" WALK FROM a TO z FOLLOW route WEIGHT dist RETURN cost`:                                       {{miles["WLG"]}},
		aus + `WALK FROM a FOLLOW route WEIGHT dist RETURN node.code, cost ORDER BY cost DESC, node.code LIMIT 20`:                                top(miles, 20),
		aus + `MATCH route(a, b) AS x, route(b, c) AS y WHERE c.code = "SYD" RETURN b.code, x.dist + y.dist AS miles ORDER BY miles DESC, b.code`: top(oneStop, 99),

		aus + `MATCH b: airport WHERE b != a AND NOT EXISTS(route+(a, b) [depth: 2]) AND b.runways >= 4 RETURN b.code ORDER BY 1`: a.where(func(code string) bool {
			n, reached := hops[code]
			return (!reached || n > 2) && whole(a.airports[code]["runways:int"]) >= 4
		}),
		`MATCH a: airport WHERE NOT EXISTS(route(a, _)) AND NOT EXISTS(route(_, a)) RETURN a.code ORDER BY 1`: a.where(func(code string) bool {
			return len(a.out[code])+len(a.in[code]) == 0
		}),
		`MATCH a: airport WHERE a.code IN ["NAN", "INF", "NUL", "???"] AND a.type = "airport" AND a.desc != "" RETURN a.code ORDER BY 1`: a.where(func(code string) bool {
			return code == "NAN" || code == "INF" || code == "NUL"
		}),
		`MATCH route(a, b) WHERE NOT EXISTS(route(b, a)) RETURN COUNT(*)`:                                                                         {{oneWay}},
		`MATCH route(a, b) AS r RETURN a.code ++ b.code AS leg, r.dist ORDER BY r.dist DESC, leg LIMIT 5`:                                         top(lengths, 5),
		`MATCH r: route RETURN COUNT(*), SUM(r.dist), to_int(round(AVG(r.dist) * 1000))`:                                                          {{routes, total, int(math.Round(1000 * float64(total) / float64(routes)))}},
		`MATCH a: airport OPTIONAL MATCH route(a, b) RETURN a.code, COUNT(b) AS n ORDER BY n DESC, a.code`:                                        top(degrees, len(degrees)),
		`MATCH a: airport RETURN a.region, COUNT(*) AS n ORDER BY n DESC, a.region LIMIT 10`:                                                      top(regions, 10),
		`MATCH a: airport, b: airport WHERE a.city = b.city AND a.country = b.country AND a.code < b.code RETURN COUNT(*)`:                        {{sameCity}},
		`MATCH c: continent, d: continent, contains(c, a), route(a, b), contains(d, b) WHERE c != d RETURN c.code, COUNT(*) AS n ORDER BY n DESC`: top(abroad, 7),
	}
	for _, indexes := range []string{"RETURN 0", "CREATE INDEX ON airport(code) CREATE INDEX ON airport(city) CREATE INDEX ON airport(runways)"} {
		ramustest.Run(t, db, indexes)
		for text, rows := range questions {
			if len(rows) == 0 {
				t.Errorf("%s\nhas no answer in the files", text)
			}
			ramustest.Want(t, db, text, string(govalue.AppendJSON(nil, rows)))
		}
	}
}
