package ramus

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// control runs a transaction or version statement.
func (q *query) control(st *exec.Statement) (err error) {
	done := Statement{Kind: exec.KindOf(st.Body)}
	switch n := st.Body.(type) {
	case *ast.Begin:
		err = q.begin(n)
	case *ast.Commit:
		err = q.commitTransaction()
	case *ast.Rollback:
		err = q.rollback(n)
	case *ast.Savepoint:
		err = q.savepoint(n)
	case *ast.Release:
		err = q.releaseSavepoint(n)
	default:
		err = q.versionStatement(st, &done)
	}
	if err == nil && !q.result.Replayed {
		q.result.Statements = append(q.result.Statements, done)
	}
	return err
}

func (q *query) versionStatement(st *exec.Statement, done *Statement) error {
	s, err := q.current()
	if _, leaving := st.Body.(*ast.Switch); leaving && errors.Is(err, fault.NotFound) {
		// A connection whose branch has been deleted can still go to another.
		s, _, err = q.pins.head(q.ctx, Main)
	}
	if err != nil {
		return err
	}
	q.session = exec.NewSession(q.ctx, q.config(nil, s.graph, nil))
	if err := q.session.Bind(st); err != nil {
		return err
	}
	switch n := st.Body.(type) {
	case *ast.Diff:
		return q.diff(n, done)
	case *ast.Versions:
		return q.versions(n, s, done)
	case *ast.History:
		return q.history(n, s, done)
	case *ast.Merge:
		if n.DryRun {
			return q.merge(n, done)
		}
	}
	if q.failure != nil {
		return q.aborted()
	} else if q.tx != nil || q.managed {
		return fault.New(fault.TransactionState, "this statement cannot be rolled back, so it cannot stand inside a transaction; COMMIT first")
	}
	switch n := st.Body.(type) {
	case *ast.Switch:
		return q.switchTo(n, done)
	case *ast.Checkout:
		return q.checkOut(n, done)
	case *ast.Merge:
		return q.merge(n, done)
	}
	if err := q.mayAct(); err != nil {
		return err
	}
	switch n := st.Body.(type) {
	case *ast.Branch:
		return q.fork(n, s, done)
	case *ast.DropBranch:
		return q.dropBranch(n, done)
	case *ast.Snapshot:
		return q.tag(n, s, done)
	}
	return fault.New(fault.Internal, "%s is not a version statement", done.Kind)
}

// ref returns the text of a ref, or absent for nil, with the connection's branch for HEAD.
func (q *query) ref(node *ast.Ref, absent string) (string, error) {
	if node == nil {
		return absent, nil
	}
	ref, err := q.session.Ref(node)
	end := strings.IndexAny(ref+"@", "@~")
	if ref != "" && end == 0 || strings.EqualFold(ref[:end], "HEAD") {
		ref = q.branch + ref[end:]
	}
	return ref, err
}

func report(branch string, version uint64, manifest string) map[string]any {
	return map[string]any{"branch": branch, "version": int64(version), "manifest": manifest}
}

func (q *query) fork(n *ast.Branch, current *state, done *Statement) error {
	name, nameErr := q.session.Ref(n.Name)
	from, err := q.ref(n.From, current.id)
	if err = cmp.Or(nameErr, err); err != nil {
		return err
	}
	if n.From != nil {
		if current, err = q.pins.at(q.ctx, from, q.branch); err != nil {
			return fault.Place(err, n.From.Pos)
		}
	}
	done.Report = report(name, current.Version, current.id)
	return fault.Place(q.db.createBranch(q.ctx, name, current, false), n.Name.Pos)
}

func (q *query) dropBranch(n *ast.DropBranch, done *Statement) error {
	name, err := q.session.Ref(n.Name)
	if err == nil && name == q.branch && name != Main {
		err = fault.New(fault.InvalidInput, "cannot drop %q while this connection is on it; SWITCH to another branch first", name)
	}
	if err == nil {
		err = q.db.DeleteBranch(q.ctx, name, n.Force)
	}
	done.Report = map[string]any{"branch": name}
	return fault.Place(err, n.Name.Pos)
}

// leaveCheckout makes the connection read its branch's head again.
func (q *query) leaveCheckout() error {
	if q.fixed {
		return q.mayAct()
	}
	q.pinned.release()
	q.checkout = nil
	return nil
}

func (q *query) switchTo(n *ast.Switch, done *Statement) error {
	name, err := q.ref(n.Name, "")
	if err != nil {
		return err
	}
	head, _, err := q.pins.head(q.ctx, name)
	if err == nil {
		err = q.leaveCheckout()
	}
	if err != nil {
		return fault.Place(err, n.Name.Pos)
	}
	q.branch, q.expect, done.Report = name, nil, report(name, head.Version, head.id)
	return q.reached(head)
}

func (q *query) checkOut(n *ast.Checkout, done *Statement) error {
	ref, err := q.session.Ref(n.Ref)
	if err != nil {
		return err
	}
	s, err := q.pins.at(q.ctx, ref, q.branch)
	if err == nil {
		err = q.leaveCheckout()
	}
	if err == nil && !strings.EqualFold(ref, "HEAD") {
		q.checkout, err = q.pinned.hold(q.ctx, s.Manifest)
	}
	if err != nil {
		return fault.Place(err, n.Ref.Pos)
	}
	done.Report = report(q.branch, s.Version, s.id)
	return q.reached(s)
}

func (q *query) tag(n *ast.Snapshot, current *state, done *Statement) error {
	texts := []string{fmt.Sprintf("snapshot-%d-%.7s", current.Version, current.id), ""}
	for i, node := range []ast.Expr{n.Name, n.Description} {
		if node != nil {
			v, err := q.session.Value(node, schema.Of(value.String))
			if texts[i] = v.Str(); err != nil {
				return err
			}
		}
	}
	_, err := q.db.tag(q.ctx, texts[0], texts[1], current)
	done.Report = map[string]any{"name": texts[0], "version": int64(current.Version), "manifest": current.id}
	return err
}

func (q *query) merge(n *ast.Merge, done *Statement) error {
	source, sourceErr := q.ref(n.Source, "")
	target, err := q.ref(n.Into, q.branch)
	if err = cmp.Or(sourceErr, err); err == nil && !n.DryRun {
		if err = q.mayAct(); n.Into == nil {
			err = q.writable()
		}
	}
	if err != nil {
		return err
	}
	options := MergeOptions{DryRun: n.DryRun, Resolve: Side(n.Resolve), Author: q.author, Message: q.message}
	if target == q.branch {
		options.Expect = q.expect
	}
	merged, err := q.db.Merge(q.ctx, source, target, options)
	if err != nil && (!n.DryRun || merged == nil) {
		return err
	}
	done.Report = report(target, merged.Version, merged.Manifest)
	done.Report["outcome"] = merged.Outcome
	if q.warn(merged.Warnings); n.DryRun {
		done.Table = columns("id:String kind:String type:String entity:String attribute:String base ours theirs message:String")
		for _, c := range merged.Conflicts {
			done.Rows = append(done.Rows, []any{c.ID, c.Kind, orNil(c.Type), orNil(c.Entity), orNil(c.Attribute), c.Base, c.Ours, c.Theirs, c.Message})
		}
		return nil
	}
	if q.result.Changes.add(merged.Changes); target == q.branch && q.checkout == nil {
		q.result.Version, q.result.Manifest, q.expect = merged.Version, merged.Manifest, nil
	}
	return nil
}
