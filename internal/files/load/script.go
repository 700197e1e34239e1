package load

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/lang"
)

// script is the schema that comes with the files, if one does.
type script struct {
	path  string
	decls []ast.Decl
	// export describes the export that the schema is part of, or is nil.
	export *export.Description
}

func readScript(files *input.Set) (*script, error) {
	s := &script{}
	if len(files.Scripts) > 1 || len(files.Exports) > 1 {
		var paths []string
		for _, f := range slices.Concat(files.Scripts, files.Exports) {
			paths = append(paths, f.Name)
		}
		return nil, fault.New(fault.InvalidInput, "a load takes one schema, and this has %s; load them one at a time", strings.Join(paths, ", "))
	}
	for _, f := range files.Scripts {
		text, err := f.Text()
		if err != nil {
			return nil, err
		}
		s.path = f.Name
		s.decls, err = parseDecls(strings.TrimPrefix(text, "\ufeff"))
		if err != nil {
			return nil, s.inFile(err)
		}
	}
	for _, f := range files.Exports {
		text, err := f.Text()
		if err != nil {
			return nil, err
		}
		s.export = new(export.Description)
		if err := json.Unmarshal([]byte(text), s.export); err != nil {
			return nil, fault.New(fault.InvalidInput, "cannot read %s: %w", f.Name, err)
		}
		if s.export.Layout != export.Layout {
			return nil, fault.New(fault.InvalidInput, "%s is of layout %d, and this version of Ramus reads layout %d", f.Name, s.export.Layout, export.Layout)
		}
	}
	return s, nil
}

func parseDecls(text string) (decls []ast.Decl, err error) {
	parsed, err := lang.Parse(text)
	if err != nil {
		return nil, err
	}
	for _, st := range parsed.Statements {
		n, ok := st.Body.(*ast.Declare)
		if !ok {
			return nil, fault.At(st.Pos, fault.InvalidInput, "a load takes only declarations from a script; run other statements with `ramus query -f`")
		}
		decls = append(decls, n.Decls...)
	}
	return decls, nil
}

func (s *script) inFile(err error) error {
	return fault.Edit(err, func(e *fault.Error) { e.File = s.path })
}

// declareScript adds the script's declarations. An export's rules and triggers
// are held back: what they did is among its rows already.
func (r *run) declareScript() error {
	r.entries = r.session.Draft().Schema.Entries()
	now := slices.Clone(r.entries)
	for _, e := range r.session.Missing(r.script.decls) {
		kind := schema.KindOf(e.Decl)
		if r.script.export != nil && e.Attrs() != nil {
			ids := r.script.export.Types[e.Name()]
			e.Prefix, e.Columns, e.Undeclared = ids.Prefix, ids.Columns, ids.Undeclared
		}
		r.entries = append(r.entries, e)
		if r.script.export == nil || kind != ast.KindRule && kind != ast.KindTrigger {
			now = append(now, e)
		}
	}
	return r.script.inFile(r.declare(now))
}

// declareLogic adds what declareScript held back, and an export's notes.
func (r *run) declareLogic() error {
	if r.script.export == nil {
		return nil
	}
	if err := r.declare(r.entries); err != nil {
		return r.script.inFile(err)
	}
	notes, err := r.session.Draft().Notes(r.ctx)
	for name, text := range r.script.export.Notes {
		if err == nil && notes[name] == "" {
			err = r.session.Draft().SetNote(r.ctx, name, text)
		}
	}
	return err
}

// declare makes entries the schema, unless that would add nothing.
func (r *run) declare(entries []schema.Entry) error {
	draft := r.session.Draft()
	if len(entries) == len(draft.Schema.Entries()) {
		return nil
	}
	next, err := exec.Resolve(r.ctx, draft.Graph, slices.Clone(entries))
	if err == nil {
		_, err = r.session.Write(func() error { return r.session.Migrate(next) })
	}
	return err
}

// inferredEntries returns the declarations of the new types, as far as they are known.
func (r *run) inferredEntries() (entries []schema.Entry, err error) {
	for _, t := range r.newTypes {
		decls, err := parseDecls(t.declaration())
		if err != nil {
			return nil, t.groups[0].source.errorAt(0, fault.InvalidInput, "no type can be declared for it: %s", fault.List(err)[0].Message)
		}
		entries = append(entries, schema.Entry{Decl: decls[0], Undeclared: r.labelsOfNew(t)})
	}
	return entries, nil
}

// declareInferred adds the new types, now that their rows have shown what they are.
func (r *run) declareInferred() error {
	inferred, err := r.inferredEntries()
	if err != nil || len(inferred) == 0 || r.hasFailed() {
		return err
	}
	r.entries = append(r.entries, inferred...)
	return r.declare(append(r.session.Draft().Schema.Entries(), inferred...))
}
