package session

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/engine/txn"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
)

// control runs a transaction or version statement.
func (q *query) control(st *exec.Statement) (err error) {
	done := Statement{Kind: exec.KindOf(st.Body)}
	action := ""
	switch n := st.Body.(type) {
	case *ast.Begin:
		action, err = "begin", q.begin(n)
	case *ast.Commit:
		action, err = "commit", q.commitTransaction()
	case *ast.Rollback:
		if n.Savepoint.Text == "" {
			action, err = "rollback", q.rollback()
		} else {
			action, err = "rollbackTo", q.rollbackTo(n.Savepoint)
		}
	case *ast.Savepoint:
		action, err = "savepoint", q.savepoint(n.Name)
	case *ast.Release:
		action, err = "release", q.release(n.Name)
	default:
		err = q.versionStatement(st, &done)
	}
	if action != "" {
		done.Report = map[string]any{"action": action, "transactionId": q.txn.ID()}
	}
	if err == nil && !q.result.Repeated {
		q.done = append(q.done, done)
	}
	return err
}

func (q *query) versionStatement(st *exec.Statement, done *Statement) error {
	s, err := q.current()
	if _, leaving := st.Body.(*ast.Switch); leaving && errors.Is(err, fault.NotFound) {
		// A connection whose branch has been deleted can still go to another.
		s, _, err = q.pins.Head(q.ctx, branch.Main)
	}
	if err != nil {
		return err
	}
	q.session = exec.NewSession(q.ctx, q.complete(exec.Config{Graph: s.Graph}))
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
	if err := q.failedError(); err != nil {
		return err
	}
	if q.txn.State() != txn.Idle || q.kind.managed() {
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
	if err := q.mayChangeStore(); err != nil {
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

// ref returns the text of a ref, with the connection's branch for HEAD. For nil it returns absent.
func (q *query) ref(node *ast.Ref, absent string) (string, error) {
	if node == nil {
		return absent, nil
	}
	ref, err := q.session.Ref(node)
	if ref != "" {
		ref = branch.Bind(ref, q.branch)
	}
	return ref, err
}

func report(branch string, m *manifest.Manifest) map[string]any {
	return map[string]any{"branch": branch, "version": int64(m.Version), "manifest": m.ID.String()}
}

func (q *query) fork(n *ast.Branch, at *repo.Snapshot, done *Statement) error {
	name, nameErr := q.session.Ref(n.Name)
	from, fromErr := q.ref(n.From, "")
	if err := cmp.Or(nameErr, fromErr); err != nil {
		return err
	}
	if n.From != nil {
		named, err := q.pins.At(q.ctx, from, q.branch)
		if err != nil {
			return fault.Place(err, n.From.Pos)
		}
		at = named
	}
	done.Report = report(name, at.Manifest)
	return fault.Place(q.repo.CreateBranch(q.ctx, name, at.Manifest, false), n.Name.Pos)
}

func (q *query) dropBranch(n *ast.DropBranch, done *Statement) error {
	name, err := q.session.Ref(n.Name)
	if err == nil && name == q.branch && name != branch.Main {
		err = fault.New(fault.InvalidInput, "cannot drop %q while this connection is on it; SWITCH to another branch first", name)
	}
	if err == nil {
		err = q.repo.DeleteBranch(q.ctx, name, repo.Deletion{Force: n.Force})
	}
	done.Report = map[string]any{"branch": name}
	return fault.Place(err, n.Name.Pos)
}

// leaveCheckout makes the connection read its branch's head again.
func (q *query) leaveCheckout() error {
	if q.kind.fixed() {
		return q.mayChangeStore()
	}
	q.pinned.Release()
	q.version = nil
	return nil
}

func (q *query) switchTo(n *ast.Switch, done *Statement) error {
	name, err := q.ref(n.Name, "")
	if err != nil {
		return err
	}
	head, _, err := q.pins.Head(q.ctx, name)
	if err == nil {
		err = q.leaveCheckout()
	}
	if err != nil {
		return fault.Place(err, n.Name.Pos)
	}
	q.branch, q.Expect, done.Report = name, nil, report(name, head.Manifest)
	return q.reached(head)
}

func (q *query) checkOut(n *ast.Checkout, done *Statement) error {
	ref, err := q.session.Ref(n.Ref)
	if err != nil {
		return err
	}
	s, err := q.pins.At(q.ctx, ref, q.branch)
	if err == nil {
		err = q.leaveCheckout()
	}
	if err == nil && !strings.EqualFold(ref, "HEAD") {
		q.version, err = q.pinned.Hold(q.ctx, s.Manifest)
	}
	if err != nil {
		return fault.Place(err, n.Ref.Pos)
	}
	done.Report = report(q.branch, s.Manifest)
	return q.reached(s)
}

func (q *query) tag(n *ast.Snapshot, at *repo.Snapshot, done *Statement) error {
	texts := []string{fmt.Sprintf("snapshot-%d-%.7s", at.Version, at.Hex), ""}
	for i, node := range []ast.Expr{n.Name, n.Description} {
		if node == nil {
			continue
		}
		v, err := q.session.Value(node, schema.Of(value.String))
		if err != nil {
			return err
		}
		texts[i] = v.Str()
	}
	done.Report = map[string]any{"name": texts[0], "version": int64(at.Version), "manifest": at.Hex}
	return q.repo.Tag(q.ctx, texts[0], texts[1], at.Manifest)
}

func (q *query) merge(n *ast.Merge, done *Statement) error {
	source, sourceErr := q.ref(n.Source, "")
	target, targetErr := q.ref(n.Into, q.branch)
	side, sideErr := history.ParseSide(n.Resolve)
	err := cmp.Or(sourceErr, targetErr, sideErr)
	switch {
	case err != nil || n.DryRun:
	case n.Into == nil:
		err = q.mayWrite()
	default:
		err = q.mayChangeStore()
	}
	if err != nil {
		return err
	}
	options := history.MergeOptions{DryRun: n.DryRun, Resolve: side, Combine: n.Combine, Write: repo.Write{Author: q.Author, Message: q.Message}}
	if target == q.branch {
		options.Expect = q.Expect
	}
	merged, err := history.Merge(q.ctx, q.repo, source, target, options)
	if err != nil && (!n.DryRun || merged == nil) {
		return err
	}
	done.Report = report(target, merged.Head)
	done.Report["outcome"] = merged.Outcome
	q.warn(merged.Warnings)
	if n.DryRun {
		q.listConflicts(merged.Conflicts, done)
		return nil
	}
	q.result.Changes = q.result.Changes.Plus(merged.Changes)
	if target == q.branch && q.version == nil {
		q.result.Version, q.result.Manifest, q.Expect = merged.Head.Version, merged.Head.ID.String(), nil
	}
	return nil
}
