package format

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

func (p *printer) control(c ast.Control) {
	switch c := c.(type) {
	case *ast.Begin:
		p.write("BEGIN")
		p.writeIf(c.Serializable, " SERIALIZABLE")
	case *ast.Commit:
		p.write("COMMIT")
	case *ast.Rollback:
		p.write("ROLLBACK")
		p.nameAfter(" TO ", c.Savepoint)
	case *ast.Savepoint:
		p.nameAfter("SAVEPOINT ", c.Name)
	case *ast.Release:
		p.nameAfter("RELEASE ", c.Name)
	case *ast.Branch:
		p.refAfter("BRANCH ", c.Name)
		p.refAfter(" FROM ", c.From)
	case *ast.Switch:
		p.refAfter("SWITCH ", c.Name)
	case *ast.DropBranch:
		p.refAfter("DROP BRANCH ", c.Name)
		p.writeIf(c.Force, " FORCE")
	case *ast.Checkout:
		p.refAfter("CHECKOUT ", c.Ref)
	case *ast.Snapshot:
		p.write("SNAPSHOT")
		p.exprAfter(" ", c.Name)
		p.exprAfter(" WITH DESCRIPTION ", c.Description)
	case *ast.Merge:
		p.refAfter("MERGE ", c.Source)
		p.refAfter(" INTO ", c.Into)
		p.writeIf(c.Combine, " COMBINE")
		p.writeIf(c.Resolve != "", " RESOLVE "+strings.ToUpper(c.Resolve))
		p.writeIf(c.DryRun, " DRY RUN")
	case *ast.Diff:
		p.refAfter("DIFF ", c.From)
		p.refAfter(" ", c.To)
	case *ast.Versions:
		p.write("VERSIONS")
		p.exprAfter(" LIMIT ", c.Limit)
	case *ast.History:
		p.exprAfter("HISTORY ", c.Target)
	}
}

// refAfter writes prefix and ref, unless ref is absent.
func (p *printer) refAfter(prefix string, ref *ast.Ref) {
	if ref != nil {
		p.write(prefix)
		p.ref(ref)
	}
}

func (p *printer) ref(ref *ast.Ref) {
	switch {
	case ref.Param != nil:
		p.param(ref.Param)
	case ref.Time != nil:
		p.timestamp(ref.Time.Micros)
	case ref.Text != "" && scan.RefLength(ref.Text) == len(ref.Text) && scan.Keyword(ref.Text) != "NODE":
		p.write(ref.Text)
	default:
		p.quoted(ref.Text)
	}
}
