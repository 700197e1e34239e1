package ast

// Visit calls visit for node and then, if visit returns true, for each of its
// children in the order of the text. Names are not visited. A *Projection, a
// *Ref and a *Modifier are, before the expressions that they hold.
func Visit(node Node, visit func(Node) bool) { walker(visit).node(node) }

type walker func(Node) bool

func (w walker) node(node Node) {
	if node == nil || !w(node) {
		return
	}
	switch n := node.(type) {
	case Expr:
		w.expr(n)
	case Control:
		w.control(n)
	case Stmt:
		w.stmt(n)
	case Clause:
		w.clause(n)
	case Decl:
		w.decl(n)
	case *Statement:
		w.node(n.Body)
		w.fields(n.With)
	case *NodePattern:
		walkIfSet(w, n.Type)
	case *EdgePattern:
		walkEach(w, n.Targets)
		w.depth(n.Depth)
	case *Projection:
		for _, item := range n.Items {
			w.node(item.Value)
		}
		for _, order := range n.Order {
			w.node(order.Value)
		}
		w.nodes(n.Limit, n.Offset)
	case *Type:
		walkIfSet(w, n.Elem)
		walkEach(w, n.Union)
	case *Modifier:
		w.nodes(n.Value, n.Min)
		if n.Max != n.Min {
			w.node(n.Max)
		}
	case *Ref:
		walkIfSet(w, n.Param)
		walkIfSet(w, n.Time)
	}
}

func (w walker) expr(e Expr) {
	switch e := e.(type) {
	case *List:
		walkEach(w, e.Items)
	case *Map:
		w.fields(e.Fields)
	case *ID:
		walkIfSet(w, e.Param)
	case *Attr:
		w.node(e.X)
	case *Index:
		w.nodes(e.X, e.Index)
	case *Unary:
		w.node(e.X)
	case *Binary:
		w.nodes(e.X, e.Y)
	case *IsNull:
		w.node(e.X)
	case *TypeTest:
		w.node(e.X)
	case *Case:
		w.node(e.Subject)
		for _, arm := range e.Arms {
			w.nodes(arm.When, arm.Then)
		}
		w.node(e.Else)
	case *Call:
		walkEach(w, e.Args)
		w.nodes(e.Where, e.Limit)
	case *Exists:
		w.pattern(e.Pattern)
	case *Count:
		w.pattern(e.Pattern)
	case *Subquery:
		walkIfSet(w, e.Query)
	case *InlineSpawn:
		walkIfSet(w, e.Spawn)
	}
}

func (w walker) clause(c Clause) {
	switch c := c.(type) {
	case *Match:
		w.pattern(c.Pattern)
	case *With:
		w.nodes(&c.Projection, c.Where)
	case *Unwind:
		w.node(c.List)
	case *Walk:
		w.nodes(c.From, c.To)
		w.depth(c.Depth)
		w.node(c.Until)
	}
}

func (w walker) stmt(s Stmt) {
	switch s := s.(type) {
	case *Query:
		walkIfSet(w, s.AsOf)
		walkEach(w, s.Clauses)
		walkEach(w, s.Writes)
		walkIfSet(w, s.Return)
	case *Inspect:
		walkIfSet(w, s.AsOf)
		w.node(s.Target)
		walkIfSet(w, s.Return)
	case *Show:
		walkIfSet(w, s.AsOf)
	case *Explain:
		w.node(s.Body)
	case *Spawn:
		w.fields(s.Fields)
		walkEach(w, s.Chained)
		walkIfSet(w, s.Returning)
	case *Set:
		for _, change := range s.Changes {
			w.node(change.Target)
			w.fields(change.Fields)
		}
		walkIfSet(w, s.Returning)
	case *Kill:
		w.node(s.Target)
		walkIfSet(w, s.Returning)
	case *Link:
		walkEach(w, s.Targets)
		w.fields(s.Fields)
		walkIfSet(w, s.Returning)
	case *Unlink:
		w.node(s.Target)
		walkIfSet(w, s.Pattern)
		walkIfSet(w, s.Returning)
	case *For:
		w.node(s.List)
		walkEach(w, s.Body)
	case *MergeNode:
		w.nodes(s.Duplicate, s.Survivor)
		w.fields(s.Fields)
		walkIfSet(w, s.Returning)
	case *Keyed:
		w.node(s.Rows)
		walkIfSet(w, s.Returning)
	case *CreateNode:
		walkIfSet(w, s.Node)
		w.node(s.Rows)
	case *Assert:
		walkIfSet(w, s.Query)
	case *Fire:
		w.node(s.Where)
	case *Declare:
		walkEach(w, s.Decls)
	case *Alter:
		for _, action := range s.Actions {
			if action.Attr != nil {
				w.attrs(action.Attr)
			}
		}
	case *SetTriggers:
		walkEach(w, s.Triggers)
	}
}

func (w walker) control(c Control) {
	switch c := c.(type) {
	case *Branch:
		walkIfSet(w, c.Name, c.From)
	case *Switch:
		walkIfSet(w, c.Name)
	case *DropBranch:
		walkIfSet(w, c.Name)
	case *Checkout:
		walkIfSet(w, c.Ref)
	case *Snapshot:
		w.nodes(c.Name, c.Description)
	case *Merge:
		walkIfSet(w, c.Source, c.Into)
	case *Diff:
		walkIfSet(w, c.From, c.To)
	case *Versions:
		w.node(c.Limit)
	case *History:
		w.node(c.Target)
	}
}

func (w walker) decl(d Decl) {
	switch d := d.(type) {
	case *AliasDecl:
		walkIfSet(w, d.Type)
	case *EdgeDecl:
		for _, position := range d.Positions {
			walkIfSet(w, position.Type)
		}
	}
	w.modifiers(d.Head().Modifiers)
	switch d := d.(type) {
	case *NodeDecl:
		w.attrs(d.Attrs...)
	case *EdgeDecl:
		w.attrs(d.Attrs...)
	case *ConstraintDecl:
		w.pattern(d.Pattern)
		w.node(d.Condition)
	case *RuleDecl:
		w.pattern(d.Pattern)
		walkEach(w, d.Actions)
	case *TriggerDecl:
		walkEach(w, d.Body)
	}
}

func (w walker) attrs(attrs ...*AttrDecl) {
	for _, attr := range attrs {
		walkIfSet(w, attr.Type)
		w.modifiers(attr.Modifiers)
		w.node(attr.Default)
	}
}

func (w walker) modifiers(modifiers []Modifier) {
	for i := range modifiers {
		w.node(&modifiers[i])
	}
}

func (w walker) pattern(p Pattern) {
	walkEach(w, p.Elements)
	w.node(p.Where)
}

func (w walker) depth(d *Depth) {
	if d != nil {
		w.nodes(d.Min, d.Max)
	}
}

func (w walker) fields(fields []Field) {
	for _, field := range fields {
		w.node(field.Value)
	}
}

func (w walker) nodes(nodes ...Node) { walkEach(w, nodes) }

func walkEach[N Node](w walker, nodes []N) {
	for _, n := range nodes {
		w.node(n)
	}
}

// walkIfSet skips nil pointers, which would not be nil once they were Nodes.
func walkIfSet[N interface {
	Node
	comparable
}](w walker, nodes ...N) {
	var unset N
	for _, n := range nodes {
		if n != unset {
			w.node(n)
		}
	}
}
