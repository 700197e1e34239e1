package ops

import (
	"reflect"
	"strings"

	"github.com/ramusdb/ramus"
)

// A load through a server is a multipart form, with the rest of its request in
// the URL. A part named PartFile is a file to load. A part whose name is
// PartFolder, a number, a slash and a folder's path is one of that folder's files.
const (
	PartFile   = "file"
	PartFolder = "folder"
)

// Upload is the part of a load's request that travels in the URL.
type Upload struct {
	Branch, Author, Message string
	Expect                  *uint64
	// KeepRejects loads the good rows, and returns the others in the reply.
	KeepRejects bool
	ramus.LoadOptions
}

// Params returns pointers to the fields that can travel, by their names in a
// URL. Each is a *string, a *bool, an *int, an *int64, a **uint64 or a *[]string.
func (u *Upload) Params() map[string]any {
	params := map[string]any{}
	v := reflect.ValueOf(u).Elem()
	for _, f := range reflect.VisibleFields(v.Type()) {
		if !f.IsExported() {
			continue
		}
		switch field := v.FieldByIndex(f.Index).Addr().Interface(); field.(type) {
		case *string, *bool, *int, *int64, **uint64, *[]string:
			params[strings.ToLower(f.Name[:1])+f.Name[1:]] = field
		}
	}
	return params
}

// Uploaded is the reply to a load through a server.
type Uploaded struct {
	ramus.LoadResult
	Rejects string `json:"rejects,omitempty" doc:"With keepRejects, the bad rows and their reasons."`
}
