package ops

import "github.com/ramusdb/ramus"

// Head says where a branch points.
type Head struct {
	Branch   string `json:"branch"`
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
}

// Deleted names the branch, tag or token that has gone.
type Deleted struct {
	Name string `json:"deleted"`
}

// Branches lists branches by name.
type Branches struct {
	Branches []ramus.BranchInfo `json:"branches"`
}

// Tags lists tags by name.
type Tags struct {
	Tags []ramus.TagInfo `json:"tags"`
}

// Log lists versions, newest first.
type Log struct {
	Versions []ramus.Version `json:"versions"`
}

// Shown is a version and what it changed.
type Shown struct {
	ramus.Version
	ramus.Diff
}

// History lists the changes to one entity, newest first.
type History struct {
	Revisions []ramus.Revision `json:"revisions"`
}

// Blame gives the version that last changed each attribute of one entity.
type Blame struct {
	Attributes []ramus.Blame `json:"attributes"`
}

// Tokens lists tokens by name.
type Tokens struct {
	Tokens []ramus.Token `json:"tokens"`
}

// NewToken is a token with its secret, which cannot be learned again.
type NewToken struct {
	ramus.Token
	Secret string `json:"token"`
}
