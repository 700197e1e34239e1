package cypher

import (
	"github.com/ramusdb/ramus/internal/ast"
)

// parts returns a path's nodes and steps, in the order of the text.
func parts(path *ast.PathPattern) []*ast.PathNode {
	all := []*ast.PathNode{path.Nodes[0]}
	for i, step := range path.Steps {
		all = append(all, &step.PathNode, path.Nodes[i+1])
	}
	return all
}

// match checks a pattern that is searched for, and declares its variables.
func (c *checker) match(pattern *ast.Pattern) {
	c.patterns++
	edges := map[string]bool{}
	for _, element := range pattern.Elements {
		path := element.(*ast.PathPattern)
		path.Clause = c.patterns
		if path.Shortest != ast.EveryPath && len(path.Steps) != 1 {
			fail(path.Pos, "a shortest path has one relationship between two nodes, as in shortestPath((a)-[:KNOWS*]-(b))")
		}
		if path.Var.Text != "" {
			c.scope.declare(path.Var, pathKind)
		}
		for _, node := range path.Nodes {
			c.bind(node.Var, nodeKind)
		}
		for _, step := range path.Steps {
			c.matchedStep(step, edges)
		}
	}
	for _, element := range pattern.Elements {
		c.filters(element.(*ast.PathPattern))
	}
	c.condition(&pattern.Where)
}

// matchedStep declares a step's variable. edges has those of the pattern's earlier steps.
func (c *checker) matchedStep(step *ast.PathStep, edges map[string]bool) {
	if step.Length == nil {
		c.bind(step.Var, edgeKind)
	} else {
		c.bind(step.Var, listKind)
	}
	if name := step.Var.Text; name != "" && edges[name] {
		fail(step.Var.Pos, "one relationship cannot match twice in a pattern, and %q stands twice; use another name, or another MATCH", name)
	}
	edges[step.Var.Text] = true
	if step.Length != nil && step.Where != nil && !step.Quantified {
		fail(step.Where.Place(), "to test each relationship, write -[r WHERE …]->{1,3}, or WHERE all(r IN relationships(path) WHERE …)")
	}
}

// bind declares a variable of a pattern, or checks that an earlier one is of the right kind.
func (c *checker) bind(name ast.Name, want kind) {
	switch k, found := c.scope.lookup(name.Text); {
	case name.Text == "":
	case !found:
		c.scope.set(name.Text, want)
	case k != want && k != unknown:
		fail(name.Pos, "%s is %s, and %s is needed here", name.Text, k, want)
	}
}

func (c *checker) filters(path *ast.PathPattern) {
	for i, part := range parts(path) {
		c.labels(part.Labels)
		c.matchedProperties(part)
		if i%2 == 0 || path.Steps[i/2].Length == nil {
			c.condition(&part.Where)
			continue
		}
		c.within(func() {
			c.scope.set(part.Var.Text, edgeKind)
			c.condition(&part.Where)
		})
	}
}

func (c *checker) matchedProperties(part *ast.PathNode) {
	if param, ok := part.Properties.(*ast.Param); ok {
		fail(param.Pos, "only CREATE takes all its properties from a parameter; name each, as in {name: $%s.name}", param.Name)
	}
	c.value(&part.Properties)
}

func (c *checker) labels(n *ast.Labels) {
	if n == nil {
		return
	}
	c.value(&n.Computed)
	for _, part := range n.Parts {
		c.labels(part)
	}
}

// givenLabels checks labels that are written, and so cannot be a choice.
func (c *checker) givenLabels(n *ast.Labels) {
	for _, label := range n.Split(ast.OpAnd) {
		if label.Name == "" && label.Computed == nil {
			fail(label.Pos, "|, ! and %% are for matching; list the labels to write, as in :Person:Admin")
		}
	}
	c.labels(n)
}

// created checks a path of CREATE or MERGE, and declares its variables.
func (c *checker) created(path *ast.PathPattern, merging bool) {
	c.patterns++
	path.Clause = c.patterns
	if path.Shortest != ast.EveryPath {
		fail(path.Pos, "a shortest path can only be matched")
	}
	for _, node := range path.Nodes {
		if c.scope.has(node.Var.Text) && (len(path.Steps) == 0 || node.Labels != nil || node.Properties != nil) {
			fail(node.Var.Pos, "the variable %q is already defined, so it can only be the bare end of a new relationship; to change it, use SET", node.Var.Text)
		}
		c.createdPart(node, merging)
		c.bind(node.Var, nodeKind)
	}
	for _, step := range path.Steps {
		switch {
		case c.scope.has(step.Var.Text):
			c.scope.declare(step.Var, edgeKind)
		case step.Labels == nil || step.Labels.Op != "":
			fail(step.Pos, "a new relationship has exactly one type, as in -[:KNOWS]->")
		case step.Length != nil:
			fail(step.Pos, "a new relationship cannot have a variable length")
		case step.Direction == ast.Both && !merging:
			fail(step.Pos, "a new relationship has one direction: write -[…]-> or <-[…]-")
		}
		c.createdPart(&step.PathNode, merging)
		c.bind(step.Var, edgeKind)
	}
	if path.Var.Text != "" {
		c.scope.declare(path.Var, pathKind)
	}
}

func (c *checker) createdPart(part *ast.PathNode, merging bool) {
	if part.Where != nil {
		fail(part.Where.Place(), "WHERE is for matching, and cannot stand in CREATE or MERGE")
	}
	c.givenLabels(part.Labels)
	if merging {
		c.matchedProperties(part)
	} else {
		c.value(&part.Properties)
	}
}

// exists checks a pattern that is a condition.
func (c *checker) exists(n *ast.Exists, isCondition bool) {
	if c.bare[n] {
		if !isCondition {
			fail(n.Pos, "a bare pattern is only a condition; write EXISTS { pattern }, COUNT { pattern } for its size, or [pattern | value] for a list")
		}
		for _, part := range parts(n.Pattern.Elements[0].(*ast.PathPattern)) {
			if name := part.Var.Text; name != "" && !c.scope.has(name) && !c.scope.isOpen() {
				c.undefined(part.Var, "; a bare pattern cannot introduce one, and EXISTS { pattern } can")
			}
		}
	}
	c.nestedMatch(&n.Pattern)
	markUnrepeated(&n.Pattern)
}

func (c *checker) nestedMatch(pattern *ast.Pattern) {
	c.within(func() {
		c.group, c.aggregating = nil, false
		c.match(pattern)
	})
}

func markUnrepeated(pattern *ast.Pattern) {
	for _, element := range pattern.Elements {
		element.(*ast.PathPattern).Unrepeated = true
	}
}
