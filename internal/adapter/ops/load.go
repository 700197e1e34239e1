package ops

import (
	"context"
	"errors"
	"io/fs"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// A load through a server is a multipart form, with the rest of its request in
// the URL. A part named PartFile is a file to load. A part whose name is
// PartFolder, a number, a slash and a folder's path is one of that folder's files.
const (
	PartFile   = "file"
	PartFolder = "folder"
)

// LoadRequest names the files to load. The paths are the caller's: a client uploads them.
type LoadRequest struct {
	Paths       []string `json:"-"`
	Branch      string   `json:"branch,omitempty" default:"main" doc:"The branch to load into."`
	KeepRejects bool     `json:"keepRejects,omitempty" doc:"Load the good rows, and return the others in the reply."`
	Commit
	ramus.LoadOptions
}

// Loaded is the outcome of a load.
type Loaded struct {
	ramus.LoadResult
	Rejects string `json:"rejects,omitempty" doc:"With keepRejects, the bad rows and their reasons."`
}

// Load loads files as one version.
var Load = declare(Operation{
	Name: "load", Route: "POST /v1/load", Access: Write, Slow: true, Summary: "Load files",
}, func(ctx context.Context, db *ramus.DB, r LoadRequest) (*Loaded, error) {
	result, err := db.Branch(orMain(r.Branch)).Load(ctx, r.Paths, r.LoadOptions, r.options()...)
	if result == nil {
		return nil, err
	}
	return &Loaded{LoadResult: *result}, err
})

// Rejects collects a load's rejects for its reply. Too many fail the load, so none is lost.
type Rejects struct {
	// Limit is in bytes, and Why ends the error that names it.
	Limit int64
	Why   string
	text  strings.Builder
}

func (r *Rejects) Write(p []byte) (int, error) {
	if int64(r.text.Len()+len(p)) > r.Limit {
		return 0, fault.New(fault.LimitExceeded, "the rejected rows have more than %d bytes, %s", r.Limit, r.Why)
	}
	return r.text.Write(p)
}

func (r *Rejects) String() string { return r.text.String() }

// FileError says that one of the caller's files cannot be read or written, as verb has it.
func FileError(verb, path string, err error) error {
	code := fault.InvalidInput
	if errors.Is(err, fs.ErrNotExist) {
		code = fault.NotFound
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	return fault.New(code, "cannot %s %s: %w", verb, path, err)
}
