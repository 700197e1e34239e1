package ops

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// Local returns the operations on a DB, with whatever rights the DB has.
func Local(db *ramus.DB) Store { return local{db} }

type local struct{ db *ramus.DB }

func orMain(branch string) string { return cmp.Or(branch, ramus.Main) }

// onBranch makes a ref that refers to the caller's branch name it.
func onBranch(ref, branch string) string {
	end := strings.IndexAny(ref, "@~")
	if end < 0 {
		end = len(ref)
	}
	if ref == "" || ref[0] == '@' || strings.EqualFold(ref[:end], "HEAD") {
		return orMain(branch) + ref[end:]
	}
	return ref
}

func (r RefRequest) ref() string { return onBranch(r.Ref, r.Branch) }

// given refuses an empty value where no default would be safe.
func given(name, v string) error {
	if v == "" {
		return fault.New(fault.InvalidInput, "%q is required", name)
	}
	return nil
}

// respond drops the response of an operation that has none when it fails.
func respond[T any](response T, err error) (*T, error) {
	if err != nil {
		return nil, err
	}
	return &response, nil
}

func (l local) Close() error { return l.db.Close() }

func (l local) Query(ctx context.Context, r QueryRequest) (*ramus.Result, error) {
	if r.At == "" {
		return l.db.Branch(orMain(r.Branch)).Query(ctx, r.Query, r.options()...)
	}
	snapshot, err := l.db.At(ctx, onBranch(r.At, r.Branch))
	if err != nil {
		return nil, err
	}
	defer snapshot.Close()
	return snapshot.Query(ctx, r.Query, r.options()...)
}

func (l local) Connect(ctx context.Context, r ConnectRequest) (Conn, error) {
	conn, err := l.db.Branch(orMain(r.Branch)).Conn(ctx)
	if err != nil {
		return nil, err
	}
	return localConn{conn}, nil
}

type localConn struct{ *ramus.Conn }

func (c localConn) Query(ctx context.Context, s Script) (*ramus.Result, error) {
	return c.Conn.Query(ctx, s.Query, s.options()...)
}

func (l local) Load(ctx context.Context, r LoadRequest) (*ramus.LoadResult, error) {
	return l.db.Branch(orMain(r.Branch)).Load(ctx, r.Paths, r.Options, r.options()...)
}

func (l local) Schema(ctx context.Context, r RefRequest) (*ramus.Schema, error) {
	return l.db.Schema(ctx, r.ref())
}

func (l local) PlanSchema(ctx context.Context, r SchemaRequest) (*ramus.SchemaPlan, error) {
	return l.db.Branch(orMain(r.Branch)).PlanSchema(ctx, r.Schema)
}

func (l local) ApplySchema(ctx context.Context, r SchemaRequest) (*ramus.SchemaPlan, error) {
	return l.db.Branch(orMain(r.Branch)).ApplySchema(ctx, r.Schema, r.AllowDrop, r.options()...)
}

func (l local) Check(ctx context.Context) (*ramus.CheckReport, error) { return l.db.Check(ctx) }

func (l local) Stats(ctx context.Context, r RefRequest) (*ramus.Stats, error) {
	return l.db.Stats(ctx, r.ref())
}

func (l local) GC(ctx context.Context, r GCRequest) (*ramus.GCReport, error) {
	var o ramus.GCOptions
	if r.Keep != "" {
		keep, err := time.ParseDuration(r.Keep)
		if err != nil || keep < 0 {
			return nil, fault.New(fault.InvalidInput, "keep is %.60q; give a duration such as 720h", r.Keep)
		}
		o.Keep = &keep
	}
	return l.db.GC(ctx, o)
}

func (l local) Tokens(ctx context.Context) (*Tokens, error) {
	tokens, err := l.db.Tokens(ctx)
	return respond(Tokens{tokens}, err)
}

func (l local) CreateToken(ctx context.Context, r CreateTokenRequest) (*NewToken, error) {
	token, secret, err := l.db.CreateToken(ctx, ramus.User{Name: r.Name, Admin: r.Admin, Write: r.Write})
	return respond(NewToken{token, secret}, err)
}

func (l local) RevokeToken(ctx context.Context, r NameRequest) (*Deleted, error) {
	return respond(Deleted(r), l.db.RevokeToken(ctx, r.Name))
}
