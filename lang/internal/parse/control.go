package parse

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// control = begin | COMMIT [TRANSACTION] | rollback | SAVEPOINT name | RELEASE savepoint | version
//
// It returns nil if none begins here.
func (p *parser) control() ast.Stmt {
	at := ast.ControlAt{StmtAt: ast.StmtAt{At: p.here()}}
	switch {
	case p.accept("BEGIN"):
		return p.begin(at)
	case p.accept("COMMIT"):
		p.accept("TRANSACTION")
		return &ast.Commit{ControlAt: at}
	case p.accept("ROLLBACK"):
		return p.rollback(at)
	case p.accept("SAVEPOINT"):
		return &ast.Savepoint{ControlAt: at, Name: p.name("a savepoint's name")}
	case p.accept("RELEASE"):
		return &ast.Release{ControlAt: at, Name: p.savepoint()}
	}
	return p.version(at)
}

// begin = BEGIN [TRANSACTION] [READ COMMITTED | SERIALIZABLE]
func (p *parser) begin(at ast.ControlAt) ast.Stmt {
	p.accept("TRANSACTION")
	if p.accept("READ") {
		p.expect("COMMITTED")
		return &ast.Begin{ControlAt: at}
	}
	if p.tok.Kind == scan.Word && !p.tok.NewLine && !p.at("SERIALIZABLE") && !opensPart(p.tok.Key) {
		p.unexpected("READ COMMITTED, SERIALIZABLE or a statement", "READ", "SERIALIZABLE", "TRANSACTION")
	}
	return &ast.Begin{ControlAt: at, Serializable: p.accept("SERIALIZABLE")}
}

// rollback = ROLLBACK [TRANSACTION] [TO savepoint]
func (p *parser) rollback(at ast.ControlAt) ast.Stmt {
	s := &ast.Rollback{ControlAt: at}
	p.accept("TRANSACTION")
	if p.accept("TO") {
		s.Savepoint = p.savepoint()
	}
	return s
}

// savepoint = [SAVEPOINT] name
func (p *parser) savepoint() ast.Name {
	if p.at("SAVEPOINT") && standsAsName(p.peek(1)) && !p.peek(1).NewLine {
		p.next()
	}
	return p.name("a savepoint's name")
}

// version = branch | SWITCH ref | DROP BRANCH ref [FORCE] | CHECKOUT ref | snapshot | merge | inquiry
// branch  = BRANCH ref [FROM ref]
// inquiry = DIFF ref ref | VERSIONS [LIMIT expr] | HISTORY expr
func (p *parser) version(at ast.ControlAt) ast.Stmt {
	switch {
	case p.accept("BRANCH"):
		s := &ast.Branch{ControlAt: at, Name: p.branchName()}
		if p.accept("FROM") {
			s.From = p.ref()
		}
		return s
	case p.accept("SWITCH"):
		return &ast.Switch{ControlAt: at, Name: p.branchName()}
	case p.accept("DROP"):
		p.expect("BRANCH")
		return &ast.DropBranch{ControlAt: at, Name: p.branchName(), Force: p.accept("FORCE")}
	case p.accept("CHECKOUT"):
		return &ast.Checkout{ControlAt: at, Ref: p.ref()}
	case p.accept("SNAPSHOT"):
		return p.snapshot(at)
	case p.accept("MERGE"):
		return p.merge(at)
	case p.accept("DIFF"):
		return &ast.Diff{ControlAt: at, From: p.ref(), To: p.ref()}
	case p.accept("VERSIONS"):
		return &ast.Versions{ControlAt: at, Limit: p.exprAfter("LIMIT")}
	case p.accept("HISTORY"):
		return &ast.History{ControlAt: at, Target: p.expr()}
	}
	return nil
}

// snapshot = SNAPSHOT [text | bareRef] [WITH DESCRIPTION text]
// text     = string | parameter
//
// A bare name stays on SNAPSHOT's line, and is not a word that begins a statement.
func (p *parser) snapshot(at ast.ControlAt) ast.Stmt {
	s := &ast.Snapshot{ControlAt: at}
	if p.tok.Kind == scan.String || p.atParam() {
		s.Name = p.primary()
	} else if bare := p.bareRef(); bare != "" && !p.tok.NewLine && !opensPart(scan.Keyword(bare)) {
		s.Name = &ast.String{ExprAt: ast.ExprAt{At: p.here()}, Value: bare}
		p.skipBytes(len(bare))
	}
	if p.atPair("WITH", "DESCRIPTION") && p.peek(2).Key != "=" {
		p.next()
		p.next()
		if p.tok.Kind != scan.String && !p.atParam() {
			p.unexpected("a string or a parameter")
		}
		s.Description = p.primary()
	}
	return s
}

// merge = MERGE ref [INTO ref] [COMBINE] [RESOLVE (OURS | THEIRS)] [DRY RUN]
//
// The last four may come in any order.
func (p *parser) merge(at ast.ControlAt) ast.Stmt {
	if p.at("(") {
		p.unexpectedHint("a branch or NODE", hintMerge)
	}
	s := &ast.Merge{ControlAt: at, Source: p.ref()}
	for {
		switch {
		case s.Into == nil && p.accept("INTO"):
			s.Into = p.branchName()
		case s.Resolve == "" && p.accept("RESOLVE"):
			s.Resolve = strings.ToLower(p.oneOf("OURS", "THEIRS"))
		case !s.Combine && p.accept("COMBINE"):
			s.Combine = true
		case !s.DryRun && p.accept("DRY"):
			p.expect("RUN")
			s.DryRun = true
		default:
			return s
		}
	}
}

// ref = bareRef | string | quoted name | parameter | timestamp
func (p *parser) ref() *ast.Ref {
	if p.tok.Kind == scan.Timestamp {
		return &ast.Ref{At: p.here(), Time: p.timestamp()}
	}
	return p.namedRef("a branch, a tag, a manifest id or a time")
}

func (p *parser) branchName() *ast.Ref { return p.namedRef("a branch's name") }

func (p *parser) namedRef(wanted string) *ast.Ref {
	ref := &ast.Ref{At: p.here()}
	switch {
	case p.atParam():
		ref.Param = p.param()
	case (p.tok.Kind == scan.String || p.tok.Kind == scan.QuotedName) && p.tok.Text != "":
		ref.Text = p.tok.Text
		p.next()
	default:
		ref.Text = p.bareRef()
		if ref.Text == "" {
			p.unexpected(wanted)
		}
		p.skipBytes(len(ref.Text))
	}
	return ref
}

// bareRef returns the text from the current token on that reads as a ref.
func (p *parser) bareRef() string {
	rest := p.text[p.tok.Start:]
	return rest[:scan.RefLength(rest)]
}
