package ast

// Ref is a version ref as written: Text such as main~1, a parameter, or a time.
// It has nothing to do with value.Ref, which is the key of a node or an edge.
type Ref struct {
	At
	Text  string
	Param *Param
	Time  *Timestamp
}

// Control is a transaction or version statement. It acts on the connection or
// on refs, never on a draft, and stands only at the top level.
type Control interface {
	Stmt
	control()
}

// ControlAt is embedded in every Control.
type ControlAt struct{ StmtAt }

func (ControlAt) control() {}

type (
	// Begin is BEGIN [READ COMMITTED | SERIALIZABLE].
	Begin struct {
		ControlAt
		Serializable bool
	}
	// Commit is COMMIT.
	Commit struct{ ControlAt }
	// Rollback is ROLLBACK [TO Savepoint].
	Rollback struct {
		ControlAt
		Savepoint Name
	}
	// Savepoint is SAVEPOINT Name.
	Savepoint struct {
		ControlAt
		Name Name
	}
	// Release is RELEASE Name.
	Release struct {
		ControlAt
		Name Name
	}
	// Branch is BRANCH Name [FROM From].
	Branch struct {
		ControlAt
		Name, From *Ref
	}
	// Switch is SWITCH Name.
	Switch struct {
		ControlAt
		Name *Ref
	}
	// DropBranch is DROP BRANCH Name [FORCE].
	DropBranch struct {
		ControlAt
		Name  *Ref
		Force bool
	}
	// Checkout is CHECKOUT Ref.
	Checkout struct {
		ControlAt
		Ref *Ref
	}
	// Snapshot is SNAPSHOT [Name] [WITH DESCRIPTION Description]. Each is a
	// *String, a *Param or nil.
	Snapshot struct {
		ControlAt
		Name, Description Expr
	}
	// Merge is MERGE Source [INTO Into] [COMBINE] [RESOLVE OURS|THEIRS] [DRY RUN]. Resolve
	// is "", "ours" or "theirs".
	Merge struct {
		ControlAt
		Source, Into    *Ref
		Resolve         string
		Combine, DryRun bool
	}
	// Diff is DIFF From To.
	Diff struct {
		ControlAt
		From, To *Ref
	}
	// Versions is VERSIONS [LIMIT Limit].
	Versions struct {
		ControlAt
		Limit Expr
	}
	// History is HISTORY Target.
	History struct {
		ControlAt
		Target Expr
	}
)
