package exec_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// In these texts, «a|b» stands for one of its choices, and ~ for a small number.
const randomSchema = `
	node N { k: Int [key], v: Int? «|[unique]|[indexed]», tags: Int[] = [] }
	node Sub : N { w: Int? «|[unique]» }
	edge e(a: N, b: N) [«indexed|unique|symmetric|acyclic|unique, acyclic», «no_self|a -> 0..2|b -> 0..1»] { v: Int? «|[unique]|[indexed]» }
	edge f(a: N, b: «N|Sub») [on_kill_source: «unlink|cascade|prevent», on_kill_target: «unlink|cascade»]
	edge about(e: edge<any>, n: N) [«unique|e -> 0..1»]
	«|constraint c: e(x, y) WHERE x.v != null AND y.v != null => x.v != y.v + 1»
	«|rule r: f(x, y) WHERE x.v != null AND y.v = null => SET y.v = x.v + 10»
	«|trigger t on remove Sub { FOR s IN _old: UPSERT N { k = s.k + 10 } }»`

var randomWrites = []string{
	`«PUT|UPSERT» «N|Sub» FROM [{ k = ~, v = ~ }, { k = ~ }]`,
	`«PUT|UPSERT» «N|Sub» { k = ~, tags = [~] }`,
	`MATCH x: N, y: N WHERE x.k = ~ AND y.k = ~ LINK «|IF NOT EXISTS» «e|e|f»(x, y)`,
	`MATCH x: N, y: N WHERE x.k = ~ AND y.k > ~ LINK «|IF NOT EXISTS» «e|e|f»(«x, y|y, x»)`,
	`MATCH «e|f|about»(_, y) AS x WITH x, y LIMIT 2 LINK IF NOT EXISTS about(x, y)`,
	`MATCH x: «N|e» WITH x LIMIT 2 OFFSET ~ SET x.v = «~|null|x.v + 1»`,
	`MATCH x: N WHERE x.k = ~ KILL x «|CASCADE|NO CASCADE»`,
	`MATCH «e|f»(x, y) AS z WHERE x.k = ~ «UNLINK z|UNLINK z LINK e(y, x)|KILL y SET x.v = ~»`,
	`MATCH x: N, y: N WHERE x.k = ~ AND y.k = ~ MERGE NODE x INTO y «|KEEP { v = null }|KEEP {}»`,
	`MATCH x: N, y: N WHERE x.k = ~ AND y.k = ~ MERGE NODE x INTO y`,
	`REMOVE «N|Sub» FROM [~, ~]`,
	`REPLACE NODE «Sub : N { w: Int? «|[unique]» }|N { k: Int [key], v: «Int|Float»? «|[unique]», tags: Int[] = [] }» FROM [{ k = ~, v = ~ }, { k = ~ }]`,
	`ALTER «NODE N|EDGE e» CHANGE v: «Int|Float|Any»? «|[unique]|[indexed]»`,
	`ALTER NODE «N|Sub» «ADD x: Int «|[unique]|[indexed]» = ~|DROP x|RENAME x TO y|RENAME y TO x»`,
	`«CREATE «|UNIQUE» INDEX i ON «N(v, k)|Sub(w, v)|Sub(v)|e(v)|N(tags)»|DROP INDEX i»`,
	`«DROP EDGE about|edge about(e: f, n: any) «|[unique]»»`,
	`«DROP CONSTRAINT d|constraint d: x: Sub => COUNT(e(x, _)) != 2»`,
}

var choices = regexp.MustCompile(`«[^«»]*»`)

func expand(random *rand.Rand, text string) string {
	for choices.MatchString(text) {
		text = choices.ReplaceAllStringFunc(text, func(choice string) string {
			return pick(random, strings.Split(strings.Trim(choice, "«»"), "|")...)
		})
	}
	for strings.Contains(text, "~") {
		text = strings.Replace(text, "~", fmt.Sprint(random.IntN(6)), 1)
	}
	return text
}

// TestRandomWritesKeepTheStoreSound has each query either refused in good
// order, or leave rows, indexes and constraints that a check from scratch passes.
func TestRandomWritesKeepTheStoreSound(t *testing.T) {
	accepted, refused := 0, 0
	for seed := range 15 * *effort {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			script := expand(random, randomSchema) + "\nPUT N FROM [0, 1, 2]; PUT Sub FROM [3, 4, 5]"
			db := ramustest.Open(t, script)
			for range 40 {
				text := expand(random, pick(random, randomWrites...))
				for random.IntN(3) == 0 {
					text += "; " + expand(random, pick(random, randomWrites...))
				}
				_, err := db.Query(t.Context(), text)
				for _, e := range ramus.Errors(err) {
					if e.Line == 0 || e.Code == ramus.ErrInternal || e.Code == ramus.ErrCorrupt || e.Code == ramus.ErrSyntax {
						t.Fatalf("after\n%s\n%s\nfailed: %v", script, text, err)
					}
				}
				if err != nil {
					refused++
					continue
				}
				accepted, script = accepted+1, script+";\n"+text
				if _, err := db.Check(t.Context()); err != nil {
					t.Fatalf("%s\nleft damage: %v", script, err)
				}
			}
		})
	}
	if t.Logf("%d queries accepted, %d refused", accepted, refused); accepted < refused || refused == 0 {
		t.Error("the writes are too seldom accepted or refused to show much")
	}
}
