package tests

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// endpoint stands in for a model. A text's vector counts its letters a, b and c.
type endpoint struct {
	mu sync.Mutex
	// batches has the size of each request.
	batches []int
	// intercept, if not nil, sees each request first, and reports whether it has answered.
	intercept func(w http.ResponseWriter, texts []string) bool
}

func (e *endpoint) set(intercept func(http.ResponseWriter, []string) bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.intercept, e.batches = intercept, nil
}

func (e *endpoint) calls() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return fmt.Sprint(e.batches)
}

func (e *endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Model string
		Input []string
	}
	if json.NewDecoder(r.Body).Decode(&request) != nil || r.URL.Path != "/v1/embeddings" || r.Header.Get("Authorization") != "Bearer sesame" ||
		request.Model == "" || slices.Contains(request.Input, "") {
		http.Error(w, "malformed", http.StatusNotFound)
		return
	}
	e.mu.Lock()
	e.batches = append(e.batches, len(request.Input))
	intercept := e.intercept
	e.mu.Unlock()
	if intercept != nil && intercept(w, request.Input) {
		return
	}
	var items []string
	for i, text := range slices.Backward(request.Input) {
		items = append(items, fmt.Sprintf(`{"index": %d, "embedding": [%d, %d, %d]}`, i, strings.Count(text, "a"), strings.Count(text, "b"), strings.Count(text, "c")))
	}
	fmt.Fprintf(w, `{"data": [%s]}`, strings.Join(items, ","))
}

func answer(status int, body string) func(http.ResponseWriter, []string) bool {
	return func(w http.ResponseWriter, _ []string) bool {
		w.Header().Set("Location", "/v1/embeddings")
		http.Error(w, body, status)
		return true
	}
}

const (
	notesSchema = `node Note { id: Int [key], body: String? [merge: text], n: Int = 0, e: Vector(3)? [embed: body] } CREATE VECTOR INDEX ON Note(e)`
	noteVectors = `MATCH x: Note RETURN x.id, x.e ORDER BY x.id`
)

func startEndpoint(t *testing.T) *endpoint {
	e := &endpoint{}
	server := httptest.NewServer(e)
	t.Cleanup(server.Close)
	t.Setenv("RAMUS_EMBED_URL", server.URL+"/v1")
	t.Setenv("RAMUS_EMBED_MODEL", "letters")
	t.Setenv("RAMUS_EMBED_KEY", "sesame")
	return e
}

func wantWarning(t *testing.T, warnings []string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if len(warnings) != 1 || !strings.Contains(warnings[0], part) || strings.Contains(warnings[0], "sesame") {
			t.Errorf("the warnings are %q; want one with %q, and without the key", warnings, part)
		}
	}
}

func TestEmbedFollowsEveryWrite(t *testing.T) {
	ctx, e := context.Background(), startEndpoint(t)
	db := ramustest.Open(t, notesSchema)
	result := ramustest.Run(t, db, `PUT Note FROM [{id = 1, body = "aab"}, {id = 2, body = "cc"}, {id = 3, body = " "}, {id = 4, body = "cc"}, {id = 5, body = "a", e = [7, 7, 7]}]`)
	ramustest.Run(t, db, `MATCH x: Note SET x.n = 1`)
	if result.Version != 2 || len(result.Warnings) > 0 || e.calls() != "[2]" {
		t.Errorf("made version %d with the calls %s and the warnings %q", result.Version, e.calls(), result.Warnings)
	}
	ramustest.Want(t, db, noteVectors, `[[1,[2.0,1.0,0.0]],[2,[0.0,0.0,2.0]],[3,null],[4,[0.0,0.0,2.0]],[5,[7.0,7.0,7.0]]]`)
	ramustest.Want(t, db, `SEARCH x: Note NEAR "ba" TOP 1 RETURN x.id`, `[[1]]`)
	ramustest.Run(t, db, `MATCH x: Note WHERE x.id > 2 KILL x; ALTER NODE Note RENAME body TO text`)
	ramustest.Run(t, db, `BEGIN; SET #note_1.text = "b"; SET #note_2.text = null; COMMIT`)
	ramustest.Want(t, db, noteVectors, `[[1,[0.0,1.0,0.0]],[2,null]]`)
	ramustest.Fails(t, db, `ALTER NODE Note DROP text`, ramus.ErrUnknownName, "embed")
	ramustest.Fails(t, db, `ALTER NODE Note ADD title: String?, CHANGE e: Vector(3)? [embed: title]`, ramus.ErrInvalidInput, "drop the attribute")

	// The second load is large enough to go past the journal.
	path := filepath.Join(t.TempDir(), "Note.csv")
	for _, letter := range []string{"a", "c"} {
		lines := "id,text\n"
		for id := range 1100 {
			lines += fmt.Sprintf("%d,%s %d\n", id, letter, id)
		}
		if err := os.WriteFile(path, []byte(lines), 0o600); err != nil {
			t.Fatal(err)
		}
		e.set(nil)
		if _, err := db.Load(ctx, []string{path}, ramus.LoadOptions{}); err != nil {
			t.Fatal(err)
		}
	}
	ramustest.Want(t, db, `MATCH x: Note RETURN x.e, COUNT(*)`, `[[[0.0,0.0,1.0],1100]]`)
	if want := fmt.Sprint(append(slices.Repeat([]int{64}, 17), 12)); e.calls() != want {
		t.Errorf("the batches were %s", e.calls())
	}
}

func TestAWriteOutlivesTheEndpoint(t *testing.T) {
	e := startEndpoint(t)
	db := ramustest.Open(t, notesSchema)
	for i, c := range []struct {
		status               int
		body, warning, calls string
	}{
		{503, "loading", "503", "[1 1 1 1]"},
		{401, `{"error": {"message": "the key sesame is wrong"}}`, "is wrong", "[1]"},
		{429, `{"error": {"message": "pay up", "type": "insufficient_quota"}}`, "pay up", "[1]"},
		{307, "", "307", "[1]"},
		{200, "<html>", "did not answer with embeddings", "[1]"},
		{200, `{"data": [{"index": 3, "embedding": [1, 2, 3]}]}`, "one vector for each text", "[1]"},
		{200, `{"data": [{"index": 0, "embedding": [1, 2]}]}`, "expected Vector(3), got 2 numbers", "[1]"},
		{200, `{"data": [{"index": 0, "embedding": [0, 0, 0]}]}`, "zero vector", "[1]"},
	} {
		e.set(nil)
		ramustest.Run(t, db, `PUT Note FROM [{id = $id, body = "a"}]`, ramus.Params{"id": i})
		e.set(answer(c.status, c.body))
		result := ramustest.Run(t, db, `MATCH x: Note WHERE x.id = $id SET x.body = "b"`, ramus.Params{"id": i})
		wantWarning(t, result.Warnings, c.warning, "left 1 vector null", "ramus embed")
		if e.calls() != c.calls {
			t.Errorf("after %d the calls were %s, want %s", c.status, e.calls(), c.calls)
		}
	}
	ramustest.Want(t, db, `MATCH x: Note RETURN x.body, x.e, COUNT(*)`, `[["b",null,8]]`)
	e.set(answer(401, "no"))
	ramustest.Fails(t, db, `SEARCH x: Note NEAR "b" RETURN x`, ramus.ErrUnavailable, "401")
	ramustest.Run(t, db, `PUT Note FROM [{id = 8, body = "too long"}, {id = 9, body = "c"}]`)
	_, err := db.Branch(ramus.Main).Embed(context.Background(), ramus.EmbedOptions{})
	ramustest.WantError(t, err, ramus.ErrUnavailable, "401")

	// The endpoint asks once for patience, and refuses one text.
	var once sync.Once
	e.set(func(w http.ResponseWriter, texts []string) (answered bool) {
		once.Do(func() {
			w.Header().Set("Retry-After", "0")
			answered = answer(429, "slow down")(w, texts)
		})
		return answered || slices.Contains(texts, "too long") && answer(400, "too many tokens")(w, texts)
	})
	var total int64
	result, err := db.Branch(ramus.Main).Embed(context.Background(), ramus.EmbedOptions{Progress: func(_, all int64) { total = all }})
	if err != nil || result.Embedded != 9 || result.Missing != 1 || total != 10 {
		t.Fatalf("got %+v of %d: %v", result, total, err)
	}
	wantWarning(t, result.Warnings, "note_8", "too many tokens")
}

func TestEmbeddingHoldsNoTurn(t *testing.T) {
	e := startEndpoint(t)
	db := ramustest.Open(t, notesSchema, `PUT Note FROM [{id = 0}, {id = 1, body = "a"}]`)
	// Were the branch held, this write would wait for the one that is waiting for it.
	e.set(func(http.ResponseWriter, []string) bool {
		if _, err := db.Query(context.Background(), `SET #note_0.n = #note_0.n + 1`); err != nil {
			t.Error(err)
		}
		return false
	})
	ramustest.Run(t, db, `SEARCH x: Note NEAR "aa" TOP 1 SET x.n = x.n + 1, x.body = "b"`)
	ramustest.Run(t, db, `BEGIN; SPAWN x: Note { id = 2, body = "c" }; COMMIT`)
	ramustest.Want(t, db, `MATCH x: Note RETURN x.n, x.e ORDER BY x.id`, `[[3,null],[1,[0.0,1.0,0.0]],[0,[0.0,0.0,1.0]]]`)
}

func TestEmbeddedVectorsFollowTheirTextsThroughMerges(t *testing.T) {
	ctx, e := context.Background(), startEndpoint(t)
	db := ramustest.Open(t, notesSchema, `FOR i IN range(1, 6) SPAWN x: Note { id = i, body = "a\n-\n-\na\n" }`)
	if _, err := db.CreateBranch(ctx, "side", ramus.Main); err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, db, `SET #note_1.body = "b\n-\n-\na\n"; SET #note_2.e = [9, 9, 9]; SET #note_3.body = "b"; SET #note_4.e = [9, 9, 9]
		SET #note_5.body = "b"; SET #note_6.e = [9, 9, 9]; SPAWN x: Note { id = 7, body = "b", e = [9, 9, 9] }`)
	ramustest.Run(t, db.Branch("side"), `SET #note_1.body = "a\n-\n-\nc\n"; SET #note_2.body = "c"; SET #note_3.e = [8, 8, 8]; KILL #note_4
		SET #note_5.body = "c"; SET #note_6.e = [8, 8, 8]; SPAWN x: Note { id = 7, body = "b" }`)
	e.set(nil)
	result, _ := db.Merge(ctx, "side", ramus.Main, ramus.MergeOptions{})
	if len(result.Conflicts) != 1 || result.Conflicts[0].Entity != "note_5" || result.Conflicts[0].Attribute != "body" {
		t.Fatalf("the conflicts are %+v", result.Conflicts)
	}
	if _, err := db.Merge(ctx, "side", ramus.Main, ramus.MergeOptions{Resolve: ramus.Theirs}); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, noteVectors, `[[1,[0.0,1.0,1.0]],[2,[0.0,0.0,1.0]],[3,[0.0,1.0,0.0]],[5,[0.0,0.0,1.0]],[6,[9.0,9.0,9.0]],[7,[9.0,9.0,9.0]]]`)
	if e.calls() != "[1]" {
		t.Errorf("only one text is new, and the calls were %s", e.calls())
	}
}

func TestAnotherModelIsRefused(t *testing.T) {
	ctx, dir := context.Background(), t.TempDir()
	startEndpoint(t)
	db := ramustest.OpenAt(t, dir, ramus.Options{})
	ramustest.Run(t, db, notesSchema)
	if _, err := db.CreateBranch(ctx, "side", ramus.Main); err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, db, `SPAWN x: Note { id = 1, body = "a" }`)
	t.Setenv("RAMUS_EMBED_MODEL", "other")
	other := ramustest.OpenAt(t, dir, ramus.Options{})
	ramustest.Fails(t, other, `SPAWN x: Note { id = 2, body = "b" }`, ramus.ErrInvalidInput, `"letters"`, `"other"`)
	ramustest.Fails(t, other, `SEARCH x: Note NEAR "b" RETURN x`, ramus.ErrInvalidInput, `"letters"`)
	ramustest.Run(t, other.Branch("side"), `SPAWN x: Note { id = 2, body = "b" }`)
	_, err := db.Merge(ctx, "side", ramus.Main, ramus.MergeOptions{})
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "cannot be mixed")

	ramustest.Run(t, other, `DROP INDEX note_e_vector_idx; ALTER NODE Note DROP e`)
	wantWarning(t, ramustest.Run(t, other, `ALTER NODE Note ADD e: Vector(3)? [embed: body]`).Warnings, "ramus embed")
	if result, err := other.Branch(ramus.Main).Embed(ctx, ramus.EmbedOptions{}); err != nil || result.Embedded != 1 {
		t.Errorf("got %+v: %v", result, err)
	}
	t.Setenv("RAMUS_EMBED_URL", "")
	wantWarning(t, ramustest.Run(t, ramustest.OpenAt(t, dir, ramus.Options{}), `SET #note_1.body = "c"`).Warnings, "set RAMUS_EMBED_URL")
}
