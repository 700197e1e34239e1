package merge_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

var (
	histories = flag.Int("histories", 30, "how many random histories TestModel runs")
	length    = flag.Int("steps", 40, "how many steps each of those has")
	firstSeed = flag.Int("seed", 1, "the seed of TestModel's first history")
)

// TestModel runs random histories on a store and on a model that keeps every
// version as a whole graph, and merges by looking at all of it.
func TestModel(t *testing.T) {
	tally := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*histories; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			h := &history{T: t, r: rand.New(rand.NewPCG(uint64(seed), 0)), db: ramustest.Open(t, modelSchema), tally: tally, ledgers: map[string]*ledger{"main": {}}}
			defer func() {
				if t.Failed() {
					t.Log(h.story())
				}
			}()
			h.run(*length)
		})
	}
	t.Log(*histories, "histories:", tally)
}

type version struct {
	id, message string
	number      int
	world       world
	parents     []*version
}

func (v *version) String() string { return fmt.Sprint("v", v.number) }

func ancestors(heads ...*version) map[*version]bool {
	all := map[*version]bool{}
	for ; len(heads) > 0; heads = heads[1:] {
		if !all[heads[0]] {
			all[heads[0]], heads = true, append(slices.Clip(heads), heads[0].parents...)
		}
	}
	return all
}

func mergeBases(a, b *version) (bases []*version) {
	common, other := ancestors(a), ancestors(b)
	maps.DeleteFunc(common, func(v *version, _ bool) bool { return !other[v] })
	var parents []*version
	for v := range common {
		parents = append(parents, v.parents...)
	}
	older := ancestors(parents...)
	return slices.DeleteFunc(slices.Collect(maps.Keys(common)), func(v *version) bool { return older[v] })
}

// ancestor is what two versions merge from. It is not exact where the model does
// not say what stands in for a conflict: there the store is only checked against itself.
type ancestor struct {
	world     world
	contested map[string][]string
	exact     bool
	// replay is set for a cherry-pick or a revert, and undo for a revert.
	replay, undo bool
}

func ancestorOf(a, b *version) ancestor {
	bases := mergeBases(a, b)
	if len(bases) != 2 {
		return ancestor{world: bases[0].world, exact: len(bases) == 1}
	}
	older := ancestorOf(bases[0], bases[1])
	n := naiveMerge([3]world{older.world, bases[0].world, bases[1].world}, older, unresolved)
	both := ancestor{world: n.out, contested: map[string][]string{}, exact: older.exact && (len(n.broken) == 0 || bases[0].world.schemaText() == bases[1].world.schemaText())}
	for _, c := range slices.Concat(n.conflicts, n.broken) {
		both.exact = both.exact && c.kind != "SchemaConflict" && (c.kind != "ConstraintViolation" || len(c.columns) == 2)
		for _, id := range c.ids {
			both.contested[id] = append(both.contested[id], c.columns...)
		}
	}
	return both
}

type history struct {
	*testing.T
	r        *rand.Rand
	db       *ramus.DB
	heads    map[string]*version
	versions []*version
	// pruned is set once gc may have taken old versions, and strayed once a head
	// has since come from one, so that a merge base may be among them.
	pruned, strayed bool
	ledgers         map[string]*ledger
	messages        int
	// steps holds the formats and arguments of the notes, which are written only after a failure.
	steps [][]any
	tally map[string]int
}

func (h *history) note(format string, args ...any) {
	h.steps = append(h.steps, append([]any{format}, args...))
}

func (h *history) story() string {
	var text strings.Builder
	for _, step := range h.steps {
		fmt.Fprintf(&text, "\n"+step[0].(string), step[1:]...)
	}
	return text.String()
}

// newMessage returns one that sorts after all earlier ones. A rebase's versions are known by them.
func (h *history) newMessage() string {
	h.messages++
	return fmt.Sprintf("m%04d", h.messages)
}

func (h *history) must(err error) {
	if h.Helper(); err != nil {
		h.Fatal(err)
	}
}

func (h *history) gone(err error) bool {
	return h.pruned && errors.Is(err, ramus.ErrNotFound) && (strings.Contains(err.Error(), "pruned by gc") || strings.Contains(err.Error(), "there is no branch, tag or manifest"))
}

// advance records a branch's new version.
func (h *history) advance(branch string, w world, parents ...*version) {
	got, err := h.db.Resolve(h.Context(), branch)
	h.must(err)
	h.heads[branch] = h.add(got, w, parents...)
}

// add records a version that the store has made.
func (h *history) add(got ramus.Version, w world, parents ...*version) *version {
	if len(parents) > 0 && !slices.EqualFunc(parents, got.Parents, func(v *version, id string) bool { return v.id == id }) {
		h.Fatalf("%s has the parents %v, want %v", got.Message, got.Parents, parents)
	}
	v := &version{got.Manifest, got.Message, len(h.versions), w, parents}
	h.versions = append(h.versions, v)
	h.note("  %s made %v: %v", v.message, v, w)
	return v
}

func (h *history) run(steps int) {
	first, err := readWorld(h, h.db, "main")
	h.must(err)
	h.heads = map[string]*version{}
	h.advance("main", first)
	for range 12 {
		h.write("main", world.write)
	}
	for range h.r.IntN(5) {
		h.write("main", world.alter)
	}
	h.fork("b1", h.heads["main"])
	alterations := pick(h.r, []int{0, 8, 20})
	for range steps {
		names := slices.Sorted(maps.Keys(h.heads))
		branch, other := pick(h.r, names), pick(h.r, names)
		old := h.versions[len(h.versions)-1-h.r.IntN(min(len(h.versions), 12))]
		switch dice := h.r.IntN(100); {
		case dice < alterations:
			h.write(branch, world.alter)
		case dice < 56:
			for range 1 + h.r.IntN(5) {
				h.write(branch, world.write)
			}
		case dice < 66:
			h.rebase(branch, h.heads[other], h.r.IntN(3) > 0)
		case dice < 78:
			h.merge(h.heads[other], branch, h.r.IntN(8) == 0)
		case dice < 86:
			was := h.heads[branch]
			h.merge(h.heads[other], branch, false)
			if h.heads[other] != h.heads[branch] && branch != other {
				h.merge(was, other, false)
			}
		case dice < 92:
			h.repeat(old, branch, dice < 90)
		case dice < 96:
			h.fork(fmt.Sprint("b", 1+h.r.IntN(3)), pick(h.r, []*version{old, h.heads[other]}))
		case dice < 98:
			h.reset(branch, old)
		default:
			h.collect()
			h.verify(append(slices.Collect(maps.Values(h.heads)), pick(h.r, h.versions)))
		}
	}
	h.verify(h.versions)
}

func (h *history) verify(versions []*version) {
	for name, v := range h.heads {
		if head(h, h.db, name) != v.id {
			h.Fatalf("%s is not at %v", name, v)
		}
	}
	for _, v := range versions {
		got, err := readWorld(h, h.db, v.id)
		if h.gone(err) && !slices.Contains(slices.Collect(maps.Values(h.heads)), v) {
			continue
		}
		if h.must(err); !got.equal(v.world) {
			h.Fatalf("%v holds\n%v, want\n%v", v, got, v.world)
		}
	}
	_, err := h.db.Check(h.Context())
	h.must(err)
}

func (h *history) write(branch string, change func(world, *rand.Rand) statement) {
	at := h.heads[branch]
	w := at.world.clone()
	st := change(w, h.r)
	if st.text == "" {
		return
	}
	h.note("%s: %s", branch, st.text)
	write := recorded{statement: st, message: h.newMessage(), at: at}
	_, err := h.db.Branch(branch).Query(h.Context(), st.text, ramus.Message(write.message))
	switch broken := w.violations(); {
	case (err == nil) != (len(broken) == 0):
		h.Fatalf("got the error %v, and the model has the violations %v", err, broken)
	case err != nil:
		return
	case !w.equal(at.world):
		h.advance(branch, w, at)
		write.made = h.heads[branch]
	}
	if branch != "main" {
		h.ledgers[branch].writes = append(h.ledgers[branch].writes, write)
	}
}

func (h *history) fork(name string, from *version) {
	h.note("fork %s from %v", name, from)
	if h.heads[name] != nil {
		h.must(h.db.DeleteBranch(h.Context(), name, true))
		delete(h.heads, name)
	}
	if _, err := h.db.CreateBranch(h.Context(), name, from.id, ramus.TrackReads()); !h.gone(err) {
		h.must(err)
		h.ledgers[name] = &ledger{}
		h.arrive(name, from)
	}
}

func (h *history) reset(name string, to *version) {
	h.note("reset %s to %v", name, to)
	if _, err := h.db.Reset(h.Context(), to.id, name); !h.gone(err) {
		h.must(err)
		h.ledgers[name].lost = true
		h.arrive(name, to)
	}
}

func (h *history) arrive(name string, at *version) {
	h.strayed = h.strayed || h.pruned && !slices.Contains(slices.Collect(maps.Values(h.heads)), at)
	h.heads[name] = at
}

func (h *history) collect() {
	var options ramus.GCOptions
	if h.r.IntN(2) == 0 {
		options.Keep, h.pruned = new(time.Duration), true
	}
	h.note("gc, pruning: %v", options.Keep != nil)
	_, err := h.db.GC(h.Context(), options)
	h.must(err)
	h.tally["gc"]++
}
