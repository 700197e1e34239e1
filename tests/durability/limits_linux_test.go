package durability

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os/signal"
	"strings"
	"syscall"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// The caps that the system puts on each process of TestPastALimit, and the
// memory that its store allows a query.
const (
	capBytes   = 1 << 30
	capSeconds = 10
	queryBytes = 32 << 20
	// spillingBytes takes the place of queryBytes for a query that goes on in files.
	spillingBytes = 2 << 20
)

// capped runs test in a process of its own, which the system ends if it passes a cap.
func capped(t *testing.T, test func()) {
	if testing.Short() {
		t.Skip("the race detector's own memory is over the cap")
	}
	if childArgument() == "" {
		if output, err := child(t, "capped").CombinedOutput(); err != nil {
			t.Errorf("%v\n%.2500s", err, output)
		}
		return
	}
	must(t, syscall.Setrlimit(syscall.RLIMIT_DATA, &syscall.Rlimit{Cur: capBytes, Max: capBytes}))
	must(t, syscall.Setrlimit(syscall.RLIMIT_CPU, &syscall.Rlimit{Cur: capSeconds, Max: capSeconds}))
	test()
}

// doubling gives a variable 60 values in turn, each made of the one before it twice.
func doubling(first, format, end string) step {
	return query("main", "WITH "+first+" AS v0 "+numbered(60, " ", "WITH "+format+" AS v%[2]d")+" "+end)
}

const small = `node N { k: Int [key], v: Any?, s: String? } node S { k: String [key] } edge e(a: N, b: N)
FOR i IN range(0, 1000): SPAWN N { k = i }`

// hostile makes its inputs only when they are asked for, since some are large.
var hostile = map[string]func() step{
	"text":        func() step { return query("main", "RETURN 1"+strings.Repeat(" ", 64<<20)) },
	"parentheses": func() step { return query("main", "RETURN "+nested(1e6, "(", "1", ")")) },
	"lists":       func() step { return query("main", "RETURN "+nested(1e6, "[", "1", "]")) },
	"negations":   func() step { return query("main", "RETURN "+nested(1e6, "NOT ", "true", "")) },
	"cases":       func() step { return query("main", "RETURN "+nested(1e5, "CASE WHEN true THEN ", "1", " END")) },
	"subqueries":  func() step { return query("main", "RETURN "+nested(1e5, "{ RETURN ", "1", " }")) },
	"loops":       func() step { return query("main", nested(1e5, "FOR x IN [1]: ", "SPAWN S { k = 'a' }", "")) },
	"operators":   func() step { return query("main", "RETURN "+nested(1e6, "", "1", " + 1")) },
	"indexing":    func() step { return query("main", "RETURN "+nested(1e6, "", "[1]", "[0]")) },
	"variables":   func() step { return query("main", "MATCH "+numbered(65, ", ", "n%[1]d: N")+" RETURN 1") },
	"attributes":  func() step { return query("main", "node Wide { "+numbered(10_001, ", ", "a%[1]d: Int?")+" }") },
	"positions":   func() step { return query("main", "edge wide("+numbered(17, ", ", "p%[1]d: N")+")") },
	"key":         func() step { return query("main", "SPAWN S { k = $k }", ramus.Params{"k": strings.Repeat("k", 2001)}) },
	"value":       func() step { return query("main", "SET #n_1.s = $s", ramus.Params{"s": strings.Repeat("s", 64<<20+1)}) },
	"message":     func() step { return query("main", "KILL #n_1", ramus.Message(strings.Repeat("m", 64<<10+1))) },
	"circular parameter": func() step {
		list := []any{nil}
		list[0] = list
		return query("main", "SET #n_1.v = $v", ramus.Params{"v": list})
	},
	"stored nesting": func() step { return query("main", "FOR i IN range(0, 200): SET #n_1.v = [#n_1.v]") },
	"rule depth": func() step {
		return query("main", "node C { n: Int } rule up: c: C => SPAWN C { n = c.n + 1 }; SPAWN C { n = 0 }")
	},
	"rule firings": func() step {
		return query("main", "node C { n: Int } rule split: c: C WHERE c.n < 40 => SPAWN C { n = c.n + 1 }, SPAWN C { n = c.n + 1 }; SPAWN C { n = 0 }")
	},
	"trigger depth": func() step {
		return query("main", "node C { n: Int } trigger again on put C { SPAWN C { n = 1 } } SPAWN C { n = 0 }")
	},
	"result":         func() step { return query("main", "MATCH a: N, b: N, c: N RETURN a, b, c") },
	"sort":           func() step { return query("main", "MATCH a: N, b: N, c: N RETURN a.k, b.k, c.k ORDER BY c.k") },
	"distinct":       func() step { return query("main", "MATCH a: N, b: N, c: N RETURN COUNT(DISTINCT [a.k, b.k, c.k])") },
	"groups":         func() step { return query("main", "MATCH a: N, b: N, c: N RETURN a.k, b.k, c.k, COUNT(*)") },
	"collect":        func() step { return query("main", "MATCH a: N, b: N, c: N RETURN length(COLLECT(c.k))") },
	"matched writes": func() step { return query("main", "MATCH a: N, b: N, c: N LINK e(a, b)") },
	"looped writes": func() step {
		return query("main", "FOR i IN range(0, 100000): FOR j IN range(0, 100000): LINK e(#n_1, #n_2)")
	},
	"written bytes": func() step {
		return query("main", "FOR i IN range(2000, 100000): SPAWN N { k = i, s = $s ++ to_string(i) }", ramus.Params{"s": noise(0, 1<<20)})
	},
	"range":       func() step { return query("main", "RETURN range(0, 1000000000000)") },
	"many ranges": func() step { return query("main", "RETURN ["+numbered(100, ", ", "range(%[1]d, 1000000)")+"]") },
	"many variables": func() step {
		return query("main", "WITH "+numbered(100, ", ", "range(%[1]d, 1000000) AS v%[1]d")+" RETURN 1")
	},
	"computed nesting": func() step {
		return query("main", "WITH 1 AS v0 "+numbered(2000, " ", "WITH { a = v%d } AS v%d")+" RETURN v2000")
	},
	"subjects of cases": func() step {
		return query("main", "RETURN "+nested(60, "CASE ", "1", " WHEN 1 THEN 2 WHEN 2 THEN 1 END"))
	},
	"doubled aliases": func() step {
		return query("main", "type T0 = Int "+numbered(40, " ", "type T%[2]d = T%[1]d | T%[1]d")+" node A { a: T40 }")
	},
	"doubled text":    func() step { return doubling(`"ab"`, "v%[1]d ++ v%[1]d", "RETURN length(v60)") },
	"doubled list":    func() step { return doubling(`[1]`, "v%[1]d ++ v%[1]d", "RETURN length(v60)") },
	"shared returned": func() step { return doubling(`1`, "[v%[1]d, v%[1]d]", "RETURN v60") },
	"shared stored":   func() step { return doubling(`1`, "[v%[1]d, v%[1]d]", "SET #n_1.v = v60") },
	"shared printed":  func() step { return doubling(`1`, "{ a = v%[1]d, b = v%[1]d }", "RETURN length(to_string(v60))") },
	"replace": func() step {
		return query("main", `RETURN replace($s, "a", $s)`, ramus.Params{"s": strings.Repeat("a", 1<<20)})
	},
	"compressed file": func() step {
		var member bytes.Buffer
		w := gzip.NewWriter(&member)
		_, _ = w.Write(bytes.Repeat([]byte("k\n"), 1<<20))
		_ = w.Close()
		return loadWith("main", strings.Repeat(member.String(), 5000), ramus.LoadOptions{Type: "S", MaxDecompressed: 8 << 20})
	},
}

func TestPastALimit(t *testing.T) {
	for name, input := range hostile {
		t.Run(name, func(t *testing.T) {
			capped(t, func() {
				options := ramus.Options{MemoryLimit: queryBytes}
				if name == "sort" || name == "distinct" || name == "groups" {
					// These spill, and stop at the cap on temporary files, which is a multiple of the memory.
					options.MemoryLimit = spillingBytes
				}
				db := ramustest.OpenAt(t, ramus.Memory, options)
				before := ramustest.Run(t, db, small)
				err := input().run(t.Context(), db)
				ramustest.WantError(t, err, ramus.ErrLimitExceeded)
				if size := len(err.Error()); size > 1000 {
					t.Errorf("the error takes %d bytes", size)
				}
				if after := ramustest.Run(t, db, `RETURN 1`); after.Manifest != before.Manifest {
					t.Error("the store has changed")
				}
			})
		})
	}
}

// Each of these is short and within the limits, and would never end if some part were done twice at each level.
func TestDeepButLegal(t *testing.T) {
	for name, text := range map[string]string{
		"exists":     "MATCH n: N WHERE n.k = 1 AND " + numbered(40, "", "EXISTS(n%[1]d: N WHERE n%[1]d.k = n.k AND ") + "true" + strings.Repeat(")", 40) + " RETURN n",
		"counts":     "RETURN " + numbered(40, "", "COUNT(n%[1]d: N WHERE n%[1]d.k = ") + "1" + strings.Repeat(")", 40),
		"subqueries": "RETURN " + numbered(30, "", "{ MATCH n%[1]d: N WHERE n%[1]d.k IN ") + "[1]" + repeat(30, "", func(i int) string { return fmt.Sprintf(" RETURN n%d.k }", 29-i) }),
		"defaults":   "RETURN " + nested(60, "coalesce($p, [", "1", "][0])"),
		"grouping":   "MATCH n: N RETURN " + nested(60, "abs(", "n.k + COUNT(*)", ")") + ", n.k",
		"diamonds":   "node L0 { a: Int? } node R0 : L0 {} " + numbered(40, " ", "node L%[2]d : L%[1]d, R%[1]d {} node R%[2]d : L%[1]d, R%[1]d {}") + " SPAWN L40 { a = 1 }",
		"constraint": "constraint deep: n: N WHERE n.k = 1 => " + numbered(30, "", "EXISTS(n%[1]d: N WHERE n%[1]d.k = n.k AND ") + "true" + strings.Repeat(")", 30) + "; SET #n_1.v = 1",
	} {
		t.Run(name, func(t *testing.T) {
			capped(t, func() { ramustest.Run(t, ramustest.Open(t, small), text) })
		})
	}
}

// The system refuses to let a file grow, which a process can also undo.
func TestAProcessGoesOnOnceThereIsRoom(t *testing.T) {
	capped(t, func() {
		signal.Ignore(syscall.SIGXFSZ)
		db := ramustest.OpenAt(t, t.TempDir(), ramus.Options{})
		ramustest.Run(t, db, `node File { n: Int [key], body: String }`)
		var room syscall.Rlimit
		must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &room))
		written := 0
		write := func() error {
			return query("main", `PUT File { n = $n, body = $body }`, ramus.Params{"n": written, "body": noise(byte(written), 50_000)}).run(t.Context(), db)
		}
		for range 3 {
			must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 200_000, Max: room.Max}))
			err := write()
			for ; err == nil && written < 200; err = write() {
				written++
			}
			must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &room))
			ramustest.WantError(t, err, ramus.ErrUnavailable)
			ramustest.Want(t, db, `MATCH f: File WHERE f.n < $n RETURN COUNT(*), SUM(length(f.body))`,
				fmt.Sprintf("[[%d,%d]]", written, written*50_000), ramus.Params{"n": written})
			must(t, write())
			written++
		}
	})
}
