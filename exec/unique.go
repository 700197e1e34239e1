package exec

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// familyKey checks that no related type has a node's key.
func (c *checker) familyKey(d *schema.Def, change graph.Change) error {
	var holders []value.Ref
	for _, relative := range d.KeyOwner.Family {
		same := change.Ref.WithType(relative.ID)
		if exists, err := c.Graph.Exists(c.ctx, same); err != nil {
			return err
		} else if exists {
			holders = append(holders, same)
		}
	}
	slices.Sort(holders)
	if len(holders) <= 1 || !c.first("k"+string(holders[0])) {
		return nil
	}
	err := fault.Violation(schema.CheckName(d.KeyOwner, "key"), "a key of %s is unique across its subtypes, and %s share one", d.KeyOwner.Name, c.list(holders))
	return c.report(Violation{Breach: Duplicate, Err: err, Def: d.KeyOwner, Entities: holders})
}

// uniqueIndexes checks that no other entity has the values that a row has in a unique index.
func (c *checker) uniqueIndexes(d *schema.Def, change graph.Change) error {
	g := c.Graph
	for _, use := range d.Indexes {
		if !use.Unique {
			continue
		}
		key, hasNull, err := g.IndexKey(c.ctx, use, change.Ref, change.After)
		var holders []value.Ref
		if err == nil && !hasNull && !c.reported["i"+use.Name+key] {
			err = graph.Rows(c.ctx, g.Tree(use.Tree), storage.Prefix(key), func(entry storage.Row) error {
				holders = append(holders, index.EntityAfterValues(use.Index, entry.Key()))
				return nil
			})
		}
		if err == nil && len(holders) > 1 && c.first("i"+use.Name+key) {
			err = c.shared(use, change, holders)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) shared(use schema.IndexUse, change graph.Change, holders []value.Ref) error {
	var names, values []string
	for _, a := range use.Attrs {
		v, err := c.Graph.Attr(c.ctx, change.Ref, change.After, a)
		if err != nil {
			return err
		}
		names, values = append(names, a.Name), append(values, v.String())
	}
	err := fault.Violation(use.Name, "%s.%s must be unique, and %s share the value %s", use.On.Name, strings.Join(names, ", "), c.list(holders), strings.Join(values, ", "))
	return c.report(Violation{Breach: Duplicate, Err: err, Def: use.On, Entities: holders, Attrs: use.Index.Attrs, Index: use.Index})
}
