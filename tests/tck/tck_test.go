package tck

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
)

var (
	kit  = flag.String("kit", "../../../shared/data/opencypher-tck", "the folder with the kit's features/ and graphs/")
	only = flag.String("only", "", "run the scenarios whose file or name has this in it, and show every failure")
)

// mostFailures is how many scenarios in scope are known to fail. docs/cypher.md lists them.
const mostFailures = 0

// outOfScope matches a scenario on calendar and clock types, or one that declares a procedure.
var outOfScope = regexp.MustCompile(`(?i)\b(date|time|localtime|datetime|localdatetime|duration)(\.\w+)?\(|there exists a procedure`)

func TestKit(t *testing.T) {
	if _, err := os.Stat(filepath.Join(*kit, "features")); err != nil {
		t.Skipf("the openCypher TCK is not at %s", *kit)
	}
	var all, inScope struct{ passed, failed int }
	var failures []string
	err := filepath.WalkDir(filepath.Join(*kit, "features"), func(file string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(file) != ".feature" {
			return err
		}
		source, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		db, err := ramus.Open(ramus.Memory, ramus.Options{Create: true, Open: true})
		if err != nil {
			return err
		}
		for i, s := range parseFeature(string(source)) {
			name := filepath.Base(file) + " " + s.name
			if !strings.Contains(name, *only) {
				continue
			}
			failure := (&play{t: t, db: db, branch: fmt.Sprint("scenario", i)}).run(s)
			scoped := !outOfScope.MatchString(fmt.Sprint(s.steps))
			if errors.Is(failure, ramus.ErrInternal) {
				t.Errorf("%s: %v", name, failure)
			}
			switch {
			case failure == nil && scoped:
				all.passed, inScope.passed = all.passed+1, inScope.passed+1
			case failure == nil:
				all.passed++
			case scoped || *only != "":
				all.failed, inScope.failed = all.failed+1, inScope.failed+1
				failures = append(failures, fmt.Sprintf("%s: %.900v", name, failure))
			default:
				all.failed++
			}
		}
		return db.Close()
	})
	if err != nil || all.passed == 0 && *only == "" {
		t.Fatalf("%d scenarios passed: %v", all.passed, err)
	}
	t.Logf("in scope, %d of %d pass; of all, %d of %d", inScope.passed, inScope.passed+inScope.failed, all.passed, all.passed+all.failed)
	if inScope.failed > mostFailures {
		t.Errorf("%d scenarios fail, and at most %d may:\n%s", inScope.failed, mostFailures, strings.Join(failures, "\n"))
	}
}

// play is one scenario being run, on an empty branch of its own.
type play struct {
	t      *testing.T
	db     *ramus.DB
	branch string
	params ramus.Params

	// query is the latest, which gave result or err.
	query  string
	result *ramus.Result
	err    error
	// before and after are the facts of the graph around the query under test.
	before, after map[fact]bool
}

// fact is a node, a relationship, a property or a label that the graph has.
type fact struct{ kind, text string }

func (p *play) run(s scenario) error {
	if _, err := p.db.CreateBranch(p.t.Context(), p.branch, ramus.Main); err != nil {
		return err
	}
	for _, step := range s.steps {
		if err := p.step(step); err != nil {
			return fmt.Errorf("%s\n\t%w", strings.Join(strings.Fields(p.query), " "), err)
		}
	}
	return nil
}

func (p *play) execute(query string) (*ramus.Result, error) {
	return p.db.Branch(p.branch).Query(p.t.Context(), query, ramus.Cypher(), p.params)
}

func (p *play) step(s step) (err error) {
	switch text := s.text; {
	case text == "an empty graph", text == "any graph":
	case strings.HasSuffix(text, " graph"):
		var script []byte
		script, err = os.ReadFile(filepath.Join(*kit, "graphs", strings.Fields(text)[1]+".cypher"))
		if err == nil {
			_, err = p.execute(string(script))
		}
	case text == "having executed:":
		p.query = s.block
		_, err = p.execute(s.block)
	case text == "parameters are:":
		p.params = ramus.Params{}
		for _, row := range s.table {
			p.params[row[0]] = readValue(row[1])
		}
	case text == "executing query:":
		p.before, err = p.facts()
		p.query = s.block
		p.result, p.err = p.execute(s.block)
		if err == nil {
			p.after, err = p.facts()
		}
	case text == "executing control query:":
		p.query = s.block
		p.result, p.err = p.execute(s.block)
	case strings.HasPrefix(text, "the result should be"):
		return p.checkResult(s)
	case strings.Contains(text, "should be raised"):
		return p.checkError(text)
	case strings.Contains(text, "side effects"):
		return p.checkEffects(s.table)
	default:
		return fmt.Errorf("cannot do the step %q", text)
	}
	return err
}

func (p *play) checkResult(s step) error {
	if p.err != nil {
		return p.err
	}
	sortLists := strings.Contains(s.text, "ignoring element order")
	line := func(row []any) string {
		return strings.Join(mapped(row, func(v any) string { return canonical(v, sortLists) }), " | ")
	}
	got, want := mapped(p.result.Rows, line), []string{}
	if s.table != nil {
		if !slices.Equal(p.result.Columns, s.table[0]) {
			return fmt.Errorf("the columns are %q, want %q", p.result.Columns, s.table[0])
		}
		want = mapped(s.table[1:], func(row []string) string { return line(mapped(row, readValue)) })
	}
	if !strings.Contains(s.text, "in order") {
		slices.Sort(got)
		slices.Sort(want)
	}
	if !slices.Equal(got, want) {
		return fmt.Errorf("got %v\n\twant %v", got, want)
	}
	return nil
}

// checkError asks for an error that has a place and leaves the graph alone. One that is
// due at compile time must come from EXPLAIN too. Ramus's codes are its own, and are not compared.
func (p *play) checkError(text string) error {
	var coded *ramus.Error
	if !errors.As(p.err, &coded) || coded.Code == ramus.ErrInternal || coded.Line == 0 {
		return fmt.Errorf("want that %s, got the error %w", text, p.err)
	}
	if strings.Contains(text, "compile time") && coded.Code != ramus.ErrMissingParameter {
		if _, err := p.execute("EXPLAIN " + p.query); err == nil {
			return fmt.Errorf("only running it failed: %w", p.err)
		}
	}
	return p.checkEffects(nil)
}

func (p *play) checkEffects(table [][]string) error {
	got, want := map[string]int{}, map[string]int{}
	count := func(sign string, these, others map[fact]bool) {
		for f := range these {
			if !others[f] {
				got[sign+f.kind]++
			}
		}
	}
	count("+", p.after, p.before)
	count("-", p.before, p.after)
	for _, row := range table {
		if n, _ := strconv.Atoi(row[1]); n != 0 {
			want[row[0]] = n
		}
	}
	if !maps.Equal(got, want) {
		return fmt.Errorf("the side effects are %v, want %v", got, want)
	}
	return nil
}

func (p *play) facts() (map[fact]bool, error) {
	result, err := p.execute("MATCH (x) RETURN x, 'nodes' AS kind UNION ALL MATCH ()-[x]->() RETURN x, 'relationships' AS kind")
	if err != nil {
		return nil, err
	}
	facts := map[fact]bool{}
	for _, row := range result.Rows {
		entity, kind := row[0].(ramus.Entity), row[1].(string)
		e := elementOf(entity)
		facts[fact{kind, entity.ID}] = true
		for name, v := range e.properties {
			facts[fact{"properties", entity.ID + "." + name + "=" + canonical(v, false)}] = true
		}
		for i := 0; kind == "nodes" && i < len(e.labels); i++ {
			facts[fact{"labels", e.labels[i]}] = true
		}
	}
	return facts, nil
}
