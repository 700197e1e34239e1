package exec

import (
	"context"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/lang"
)

// routine is a part of a schema that computes: a constraint, a rule, a trigger,
// a stored query, or a default that is no constant.
type routine struct {
	// id stays the same from version to version, and title is for errors.
	id, title string
	node      ast.Node
}

func routinesOf(entries []schema.Entry) (routines []routine) {
	for _, e := range entries {
		switch e.Decl.(type) {
		case *ast.ConstraintDecl, *ast.RuleDecl, *ast.TriggerDecl, *ast.QueryDecl:
			routines = append(routines, routine{e.Identity(), e.String(), e.Decl})
		case *ast.NodeDecl, *ast.EdgeDecl:
			for _, a := range *e.Attrs() {
				if _, constant := schema.Constant(a.Default); a.Default != nil && !constant {
					routines = append(routines, routine{fmt.Sprint(e.Prefix, " ", e.Columns[a.Name.Text]), "the default of " + e.Name() + "." + a.Name.Text, a.Default})
				}
			}
		}
	}
	return routines
}

// CheckLogic checks the constraints, rules, triggers and defaults of next for
// what compiling them does not show. One that an earlier schema had, apart from
// renames, must mean what it did there and have no new way to fail; if several
// had it, any of them will do. It may stay broken as it was, so that a store with
// a broken trigger can be changed and mended. Any other must have no write that
// is certain to fail. g is any graph.
func CheckLogic(ctx context.Context, g *graph.Graph, next *schema.Schema, earlier ...*schema.Schema) error {
	routines := routinesOf(next.Entries())
	if len(routines) == 0 {
		return nil
	}
	texts, run := map[string]string{}, planningRun(ctx, g, next)
	for _, r := range routines {
		texts[r.id] = lang.Print(r.node)
	}
	// verdicts has, for each routine of an earlier schema, what is wrong with it now, or "".
	verdicts := map[string]string{}
	for _, old := range earlier {
		labels, _ := renamesBetween(old, next)
		renamer, err := newRenamer(ctx, g, old, labels)
		if err != nil {
			return err
		}
		before, oldRun := map[string]*usage{}, planningRun(ctx, g, renamer.Schema)
		kept := routinesOf(renamer.entries)
		for _, r := range kept {
			before[r.id] = usageOf(oldRun, r)
		}
		renamer.apply()
		for _, r := range kept {
			if verdict, judged := verdicts[r.id]; (!judged || verdict != "") && texts[r.id] == lang.Print(r.node) {
				verdicts[r.id] = usageOf(run, r).regression(before[r.id])
			}
		}
	}
	var errs []error
	for _, r := range routines {
		verdict, judged := verdicts[r.id]
		if !judged {
			verdict = usageOf(run, r).certainDefect()
		}
		if verdict != "" {
			errs = append(errs, fault.New(fault.InvalidInput, "%s %s", r.title, verdict))
		}
	}
	return fault.Join(append(errs, ctx.Err())...)
}

// certainDefect says why the routine cannot run, or returns "".
func (u *usage) certainDefect() string {
	var found []string
	for _, d := range u.defects {
		if d.certain {
			found = append(found, "cannot run: "+d.message)
		}
	}
	return first(found, "")
}

// regression says how the routine is worse off than under an earlier schema, or returns "".
func (u *usage) regression(old *usage) string {
	var found []string
	for at, d := range u.defects {
		if _, known := old.defects[at]; !known && !old.hasCertain(at) {
			found = append(found, "would fail: "+d.message)
		}
	}
	for at, was := range old.meanings {
		if now, ok := u.meanings[at]; ok && !now.keeps(was) && !old.hasCertain(at) {
			found = append(found, fmt.Sprintf("would mean something else: %s stands for %s, and would stand for %s", was.subject, was, now))
		}
	}
	for at, was := range old.unknownRows {
		for _, a := range was.Declared() {
			if d := u.unknownRows[at]; d != nil && (d.Attr(a.Name) == nil || d.DestinationOf(a, was) != d.Attr(a.Name) || d.Attr(a.Name).Index != a.Index) {
				found = append(found, fmt.Sprintf("would fail if the rows that it computes for %s rely on the name or the place of %q", was.Name, a.Name))
			}
		}
	}
	return first(found, "; change or drop it first")
}

// hasCertain reports whether the write at a site is certain to fail. Whatever is
// done to such a write may be a step towards mending it.
func (u *usage) hasCertain(write site) bool {
	for at, d := range u.defects {
		if d.certain && at.name == write.name {
			return true
		}
	}
	return false
}

// first picks one of some findings, the same one on every run, and adds advice to it.
func first(findings []string, advice string) string {
	if len(findings) == 0 {
		return ""
	}
	return slices.Min(findings) + advice
}
