package main

import (
	"context"
	"embed"
	"io/fs"

	"github.com/ramusdb/ramus"
)

//go:embed migrations
var embedded embed.FS

type note struct {
	ID, Title, Body      string
	Categories, Concepts []string
}

// start makes a store ready for use. Any number of processes may call it at once.
func start(ctx context.Context, db *ramus.DB) error {
	migrations, err := fs.Sub(embedded, "migrations")
	if err == nil {
		_, err = db.Branch(ramus.Main).MigrateUp(ctx, migrations)
	}
	if err != nil {
		return err
	}
	// Of two transactions that both find no mark, one commits. The other runs
	// again, and finds it. So a category that the user deletes stays deleted.
	return db.Update(ctx, func(tx *ramus.Tx) error {
		mark, err := tx.Query(ctx, `MATCH d: Done WHERE d.task = "seed" RETURN d`)
		if err != nil || len(mark.Rows) > 0 {
			return err
		}
		_, err = tx.Query(ctx, `
			SPAWN Done { task = "seed" }
			FOR name IN ["inbox", "ideas", "work"]: SPAWN Category { name = name }`)
		return err
	}, ramus.Message("Seed the categories"))
}

// create saves new notes with their children, all or none, and returns their ids.
func create(ctx context.Context, q ramus.Querier, notes ...note) (ids []string, err error) {
	err = q.Update(ctx, func(tx *ramus.Tx) error {
		// Update may call this again, so it starts from nothing.
		ids = nil
		for _, n := range notes {
			result, err := tx.Query(ctx, `SPAWN Note { title = $title } RETURNING id`, ramus.Params{"title": n.Title})
			if err != nil {
				return err
			}
			n.ID = result.Rows[0][0].(string)
			if err := update(ctx, tx, n); err != nil {
				return err
			}
			ids = append(ids, n.ID)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return ids, nil
}

// update replaces a note and its children. One query is atomic by itself.
func update(ctx context.Context, q ramus.Querier, n note) error {
	_, err := q.Query(ctx, `
		ENSURE Note { _id = $id, deleted = null }
		SET #$id { title = $title, body = $body }
		UNLINK filed(#$id, _)
		UNLINK mentions(#$id, _)
		FOR name IN $categories: PUT filed { note = $id, category = name }
		FOR name IN $concepts: {
		  PUT Concept { name = name }
		  PUT mentions { note = $id, concept = name }
		}`,
		ramus.Params{"id": n.ID, "title": n.Title, "body": n.Body, "categories": n.Categories, "concepts": n.Concepts})
	return err
}

// merge gives one note the body and the children of its duplicate, which stays, marked as deleted.
func merge(ctx context.Context, q ramus.Querier, duplicate, keep string) error {
	_, err := q.Query(ctx, `
		ENSURE Note FROM [{ _id = $duplicate, deleted = null }, { _id = $keep, deleted = null }]
		SET #$keep.body = trim(#$keep.body ++ "\n" ++ #$duplicate.body)
		MERGE NODE #$duplicate INTO #$keep KEEP { deleted = now() }`,
		ramus.Params{"duplicate": duplicate, "keep": keep})
	return err
}

// list returns the notes that are not deleted, by title.
func list(ctx context.Context, q ramus.Querier) (notes []note, err error) {
	result, err := q.Query(ctx, `
		MATCH n: Note, filed(n, category) WHERE n.deleted = null
		OPTIONAL MATCH mentions(n, concept)
		RETURN n.id, n.title, n.body, COLLECT(DISTINCT category.name) AS categories, COLLECT(DISTINCT concept.name) AS concepts
		ORDER BY n.title`)
	if err == nil {
		err = result.Scan(&notes)
	}
	return notes, err
}
