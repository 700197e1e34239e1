package ops

import (
	"cmp"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// Commit describes the version that a write makes.
type Commit struct {
	Author  string  `json:"author,omitempty" doc:"Who makes the version. A token's name takes its place."`
	Message string  `json:"message,omitempty" doc:"Why, for the log and for whoever reviews the branch."`
	Expect  *uint64 `json:"expect,omitempty" doc:"Fail with ExpectedVersionMismatch unless the branch is at this version."`
	// IdempotencyKey travels as a header.
	IdempotencyKey string `json:"-"`
}

func (c *Commit) commit() *Commit { return c }

// CommitOf returns the Commit in what request points to, or an unused one if it has none.
func CommitOf(request any) *Commit {
	if write, ok := request.(interface{ commit() *Commit }); ok {
		return write.commit()
	}
	return &Commit{}
}

func (c *Commit) options() (options []ramus.Option) {
	if c.Author != "" {
		options = append(options, ramus.Author(c.Author))
	}
	if c.Message != "" {
		options = append(options, ramus.Message(c.Message))
	}
	if c.Expect != nil {
		options = append(options, ramus.Expect(*c.Expect))
	}
	if c.IdempotencyKey != "" {
		options = append(options, ramus.IdempotencyKey(c.IdempotencyKey))
	}
	return options
}

// NameRequest names a branch, a tag or a token.
type NameRequest struct {
	Name string `json:"name"`
}

// Deleted names the branch, tag or token that has gone.
type Deleted struct {
	Name string `json:"deleted"`
}

// RefRequest names a version.
type RefRequest struct {
	Branch string `json:"branch,omitempty" default:"main" doc:"The branch that is read if no ref is given, and that HEAD means."`
	Ref    string `json:"ref,omitempty" doc:"A branch, tag, manifest id, ref~N or branch@version. The default is the branch's head."`
}

func (r RefRequest) ref() string { return onBranch(r.Ref, r.Branch) }

// refForms ends the description of each tool that takes a ref.
const refForms = " A ref is a branch, a tag, a manifest id, main~2 (two versions back) or main@42 (version 42)."

func orMain(branch string) string { return cmp.Or(branch, ramus.Main) }

// onBranch spells out the branch in a ref that is empty, is a time, or starts with HEAD or "@".
func onBranch(ref, current string) string { return branch.Bind(ref, orMain(current)) }

// required refuses an empty value where no default would be safe.
func required(name, v string) error {
	if v == "" {
		return fault.New(fault.InvalidInput, "%q is required", name)
	}
	return nil
}
