package bolt

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// startAs returns a server whose clients have a user's rights, and on which the
// branch "rival" has work that holds the word CLASSIFIED.
func startAs(t *testing.T, user ramus.User) fixture {
	f := start(t, func(s *Server) {
		identify := s.Identify
		s.Identify = func(ctx context.Context, secret string) (*ramus.DB, error) {
			db, err := identify(ctx, secret)
			return db.As(user), err
		}
	})
	ramustest.Run(t, f.db, `node Item { name: String [key] } query names() { MATCH i: Item RETURN i.name } SPAWN Item { name = "a" }`)
	ramustest.Run(t, f.db, `BRANCH mine; BRANCH rival; SWITCH rival; SPAWN Item { name = "CLASSIFIED" }; SNAPSHOT "pinned"`)
	return f
}

// reply runs a query, and returns all that the server says about it as text.
func (c *client) reply(text string, params, extra metadata) string {
	c.send(tagRun, text, params, extra)
	c.send(tagPull, all)
	_, started, _ := c.answer()
	_, ended, rows := c.answer()
	c.ok(tagReset)
	return fmt.Sprint(started, ended, rows)
}

func TestATokenCannotReadBeyondItsBranches(t *testing.T) {
	f := startAs(t, ramus.User{Name: "spy", Read: []string{"main"}, Write: []string{"mine", "mine/*"}})
	head, err := f.db.Resolve(t.Context(), "rival")
	if err != nil {
		t.Fatal(err)
	}
	c, mine, refused := f.connect(), metadata{"db": "mine"}, 0
	for _, ref := range []string{"rival", "rival~0", "pinned", head.Manifest} {
		if got := c.reply(`MATCH (i:Item) RETURN i`, none, metadata{"db": ref}); !strings.Contains(got, "DatabaseNotFound") {
			t.Errorf("the database %s: %s", ref, got)
		}
		// Each procedure gets the ref as each of its arguments in turn.
		for _, p := range procedure.All() {
			for at := range p.Args {
				if !strings.HasPrefix(p.Name, "ramus.") {
					break
				}
				text := fmt.Sprintf("CALL %s(%s$ref)", p.Name, strings.Repeat("'mine/a', ", at))
				got := c.reply(text, metadata{"ref": ref}, mine)
				if strings.Contains(got, "CLASSIFIED") {
					t.Errorf("%s with %s: %s", text, ref, got)
				}
				refused += strings.Count(got, "may read")
			}
		}
	}
	if refused < 16 {
		t.Errorf("only %d calls reached the check of rights", refused)
	}
	for _, text := range []string{`CALL ramus.branches()`, `MATCH (i:Item) RETURN i`, `CALL ramus.log()`} {
		if got := c.reply(text, none, mine); strings.Contains(got, "rival") || strings.Contains(got, "CLASSIFIED") || strings.Contains(got, "Neo.ClientError") {
			t.Errorf("%s: %s", text, got)
		}
	}
}

func TestATokenForStoredQueriesCannotRunCypher(t *testing.T) {
	c := startAs(t, ramus.User{Name: "app", Queries: []string{"names"}}).connect()
	for _, text := range []string{`MATCH (i:Item) RETURN i`, `CALL ramus.branches()`, `CALL db.labels()`, `EXPLAIN MATCH (i:Item) RETURN i`, `SHOW INDEXES`} {
		for _, database := range []string{"main", "main~1"} {
			if got := c.reply(text, none, metadata{"db": database}); !strings.Contains(got, "Forbidden") {
				t.Errorf("%s on %s: %s", text, database, got)
			}
		}
	}
}
