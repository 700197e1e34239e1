// Package dataset owns the generated graph. The same size always gives the same files.
package dataset

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Graph is people, numbered from 0, and ten times as many edges between them.
type Graph struct {
	People   int
	TextKeys bool
}

// Person is one node's attributes.
type Person struct {
	Name, City string
	Age        int
	Score      float64
}

// Edges is how many distinct edges the graph has.
func (g Graph) Edges() int { return 10 * g.People }

// Keys names the type of the keys: "int" or "text".
func (g Graph) Keys() string {
	if g.TextKeys {
		return "text"
	}
	return "int"
}

// Name tells graphs apart, as a folder's name.
func (g Graph) Name() string { return fmt.Sprint(g.Keys(), "-", g.People) }

// Key is the key of person i, an int or a string. Text keys are all of one
// length, and their order is unrelated to i.
func (g Graph) Key(i int) any {
	if g.TextKeys {
		return fmt.Sprintf("user-%08x", uint32(i)*2654435761)
	}
	return i
}

// PersonAt returns the attributes of person i, who may be beyond the graph's end.
func PersonAt(i int) Person {
	r := rand.New(rand.NewPCG(uint64(i), 1))
	return Person{
		Name:  word(r.IntN(400), 2) + " " + word(r.IntN(8000), 3),
		City:  word(r.IntN(1000), 3) + "ton",
		Age:   18 + r.IntN(62),
		Score: float64(r.IntN(10000)) / 100,
	}
}

var syllables = strings.Fields("ba ce di fo gu ha ji ko lu ma ne pi ro su ta ve wi xo yu za")

// word spells n in base 20, with a syllable for each digit.
func word(n, length int) string {
	var text string
	for ; length > 0; length, n = length-1, n/len(syllables) {
		text += syllables[n%len(syllables)]
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

// Write puts person.csv and knows.csv in dir, unless they are there.
func (g Graph) Write(dir string) error {
	return errors.Join(writeOnce(filepath.Join(dir, "person.csv"), g.writePeople), writeOnce(filepath.Join(dir, "knows.csv"), g.writeEdges))
}

func writeOnce(path string, fill func(*bufio.Writer)) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	file, err := os.Create(path + ".part")
	if err != nil {
		return err
	}
	w := bufio.NewWriterSize(file, 1<<20)
	fill(w)
	if err := errors.Join(w.Flush(), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

func (g Graph) writePeople(w *bufio.Writer) {
	fmt.Fprintln(w, "id,name,age,city,score")
	for i := range g.People {
		p := PersonAt(i)
		fmt.Fprintf(w, "%v,%s,%d,%s,%.2f\n", g.Key(i), p.Name, p.Age, p.City, p.Score)
	}
}

// writeEdges writes edges in the order drawn, which is no order. The
// permutation keeps the hubs from having neighbouring keys.
func (g Graph) writeEdges(w *bufio.Writer) {
	r := rand.New(rand.NewPCG(2, 2))
	keys := make([]string, g.People)
	for rank, i := range r.Perm(g.People) {
		keys[rank] = fmt.Sprint(g.Key(i))
	}
	end := func() int32 {
		u := r.Float64()
		return int32(float64(g.People) * u * u)
	}
	fmt.Fprintln(w, "src,dst,since")
	for seen := make(map[[2]int32]struct{}, g.Edges()); len(seen) < g.Edges(); {
		edge := [2]int32{end(), end()}
		if _, ok := seen[edge]; ok || edge[0] == edge[1] {
			continue
		}
		seen[edge] = struct{}{}
		// A bufio.Writer keeps its first error for Flush.
		_, _ = w.WriteString(keys[edge[0]] + "," + keys[edge[1]] + "," + strconv.Itoa(1990+r.IntN(36)) + "\n")
	}
}
