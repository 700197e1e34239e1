// Package input owns the reading of files as records: it finds them, decompresses
// and decodes them, and works out how each is laid out. It knows no schema, so a
// CSV field comes out as text that is still to be typed.
package input

import (
	"io"
	"strings"
	"time"
	"unicode"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Options settles what a file does not say about itself. The fields are those
// of ramus.LoadOptions.
type Options struct {
	Stdin           io.Reader
	Encoding        string
	Delimiter       string
	HeaderLine      int
	Columns         []string
	Nulls           []string
	Verbatim        bool
	Type, Records   string
	Ignore          []string
	MaxDecompressed int64
}

// Record is one row of a file. It is valid, with its strings, only while it is
// visited. The Columns that it points to stay valid.
type Record struct {
	// Line is where the record starts, or its number if the file has no lines.
	Line int64
	// Offset tells the record from the others of its file, and grows along it.
	Offset  int64
	Columns []*Column
	// Values is parallel to Columns. A CSV field is of kind Text, or null if it
	// is empty, or the empty String if it is "".
	Values []value.Value
	// Err is set if the record is malformed. Then Columns and Values may be incomplete.
	Err error
	Raw string
	// Batch, if it is not empty, has this record and those that will be visited next.
	// They are valid for as long as this one is. Only CSV gives it.
	Batch []Record
}

// Chunk is a run of records. Chunks may be parsed concurrently.
type Chunk struct {
	// Size is the chunk's share of its file's Size.
	Size int64
	// Each visits the records in order. It may be called once.
	Each func(visit func(*Record) error) error
}

// Role is what a column says about its record.
type Role uint8

// The roles that a column can claim by its name.
const (
	// Plain may be an attribute, a position or an id: only a schema can tell.
	Plain Role = iota
	// ID is the id that the file's own edges know a record by.
	ID
	// Label is the name of the type.
	Label
	From
	To
	// EntityID and Targets are Ramus's own _id and _targets.
	EntityID
	Targets
	// Ignored is marked by the file as not to be loaded.
	Ignored
)

// Column is a column of one file. There is one for each name.
type Column struct {
	// Header is the name as written, and Name is what is left of it without a
	// role or a type.
	Header, Name string
	// Index counts the file's columns from 0.
	Index int
	Role  Role
	// Kind is the kind that the file declares for the values, or for their items
	// if List is set. It is Null if there is none.
	Kind value.Kind
	List bool
	// Wide is set if the file declares numbers that may be too long for an Int or a Float.
	Wide bool
	// Zone is that of the times that give none, or nil for UTC.
	Zone *time.Location
	// Key is set if the file declares the column as its table's key.
	Key bool
	// Space is the group of ids that an ID, From or To belongs to, or the name of their
	// type. OtherSpace is a type to try if there is no such group or type.
	Space, OtherSpace string
}

var roles = map[string]Role{
	"~id": ID, "~label": Label, "~from": From, "~to": To,
	"_id": EntityID, "_type": Label, "_targets": Targets,
	":id": ID, ":label": Label, ":type": Label, ":start_id": From, ":end_id": To, ":ignore": Ignored,
}

// apocRoles replace roles in a table that Neo4j's APOC has written.
var apocRoles = map[string]Role{"_id": ID, "_labels": Label, "_start": From, "_end": To}

var declaredKinds = map[string]value.Kind{
	"bool": value.Bool, "boolean": value.Bool,
	"byte": value.Int, "short": value.Int, "int": value.Int, "integer": value.Int, "long": value.Int,
	"float": value.Float, "double": value.Float,
	"date": value.Timestamp, "datetime": value.Timestamp, "localdatetime": value.Timestamp, "timestamp": value.Timestamp,
	"string": value.String, "char": value.String, "time": value.String, "localtime": value.String,
	"duration": value.String, "point": value.String,
}

// newColumn reads a name, which may be Gremlin's or Neo4j's name:type.
func newColumn(header string, index int) *Column {
	// A spreadsheet's header may be wrapped over lines, which no name can be.
	c := &Column{Header: header, Name: strings.Join(strings.FieldsFunc(header, unicode.IsControl), " "), Index: index}
	if role, ok := roles[strings.ToLower(header)]; ok && header[0] != ':' {
		c.Name, c.Role = "", role
		return c
	}
	head, _, _ := strings.Cut(c.Name, "{")
	colon := strings.LastIndexByte(head, ':')
	if colon < 0 {
		return c
	}
	name := strings.TrimSpace(head[:colon])
	word, list := strings.CutSuffix(strings.TrimSpace(head[colon+1:]), "[]")
	word, argument, _ := strings.Cut(word, "(")
	word = strings.ToLower(word)
	if role, ok := roles[":"+word]; ok && (name == "" || word != "type" && word != "label" || strings.HasSuffix(head, strings.ToUpper(word))) {
		c.Name, c.Role, c.Space = name, role, strings.TrimSuffix(argument, ")")
	} else if kind, ok := declaredKinds[word]; ok && name != "" {
		c.Name, c.Kind, c.List = name, kind, list
		c.setZone()
	}
	return c
}

// rejectColumns are those that a file of rejected rows adds.
var rejectColumns = []string{"_file", "_line", "_reason"}

// Fold returns what a name has in common with its other spellings: no case,
// spaces, hyphens or underscores.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if r == ' ' || r == '_' || r == '-' || r == '\u00a0' {
			return -1
		}
		return r
	}, strings.ToLower(name))
}
