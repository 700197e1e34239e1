package mcp

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// mostNeighbours is how many a hit is given with.
const mostNeighbours = 10

// searchResponse is a search's result, with each hit's neighbours.
type searchResponse struct {
	Hits     []hit    `json:"hits"`
	Warnings []string `json:"warnings"`
}

type hit struct {
	ramus.Hit
	// TargetNames is parallel to the targets of an edge.
	TargetNames []string    `json:"targetNames,omitempty"`
	Neighbours  []neighbour `json:"neighbours"`
	// MoreNeighbours is set if the entity has others.
	MoreNeighbours bool `json:"moreNeighbours,omitempty"`
}

// neighbour is an edge on a hit. To is set if that leaves the hit, and From if not.
type neighbour struct {
	Edge string `json:"edge"`
	To   string `json:"to,omitempty"`
	From string `json:"from,omitempty"`
	// Name is the other entity's, since its id may say nothing, and Label the edge's own.
	Name  string `json:"name,omitempty"`
	Label string `json:"label,omitempty"`
}

func (s Session) search(ctx context.Context, request ops.SearchRequest) (*searchResponse, error) {
	found, err := ops.Search.Call(ctx, s.Store, request)
	if err != nil {
		return nil, err
	}
	response := &searchResponse{Hits: []hit{}, Warnings: found.Warnings}
	ids := []string{}
	for _, h := range found.Hits {
		h.Score = math.Round(h.Score*1000) / 1000
		response.Hits, ids = append(response.Hits, hit{Hit: h, Neighbours: []neighbour{}}), append(ids, h.Entity.ID)
	}
	// A hit may have been removed since it was found, and the others are still worth having.
	if err := s.addNeighbours(ctx, request, ids, response.Hits); err != nil {
		response.Warnings = append(response.Warnings, "the neighbours could not be read: "+err.Error())
	}
	if err := s.nameTargets(ctx, request, response.Hits); err != nil {
		response.Warnings = append(response.Warnings, "the ends of the edges could not be read: "+err.Error())
	}
	return response, ctx.Err()
}

// readBeside runs a query on the branch or at the ref that a search was for.
func (s Session) readBeside(ctx context.Context, request ops.SearchRequest, query string, params ops.Params) ([][]any, error) {
	result, err := ops.Query.Call(ctx, s.Store, ops.QueryRequest{
		Branch: request.Branch, At: request.Ref, Script: ops.Script{Query: query, Params: params, ReadOnly: true},
	})
	if err != nil {
		return nil, err
	}
	return result.Rows, nil
}

// addNeighbours gives each hit the edges on it. ids is parallel to hits.
func (s Session) addNeighbours(ctx context.Context, request ops.SearchRequest, ids []string, hits []hit) error {
	rows, err := s.readBeside(ctx, request, "FOR id IN $ids: CALL neighbours(id, { limit = $most }) RETURN id, edge, other",
		ops.Params{"ids": ops.Marshal(ids), "most": ops.Marshal(mostNeighbours + 1)})
	for _, row := range rows {
		other, _ := row[2].(ramus.Entity)
		hits[slices.Index(ids, row[0].(string))].addNeighbour(row[1].(ramus.Entity), other)
	}
	return err
}

// nameTargets names the ends of each hit that is an edge.
func (s Session) nameTargets(ctx context.Context, request ops.SearchRequest, hits []hit) error {
	var edges []map[string]string
	byID := map[string]*hit{}
	for i, h := range hits {
		if len(h.Entity.Targets) > 0 {
			edges, byID[h.Entity.ID] = append(edges, map[string]string{"id": h.Entity.ID}), &hits[i]
		}
	}
	if len(edges) == 0 {
		return nil
	}
	rows, err := s.readBeside(ctx, request, "FOR hit IN $edges: FOR target IN (#hit.id)._targets RETURN hit.id, target", ops.Params{"edges": ops.Marshal(edges)})
	for _, row := range rows {
		h := byID[row[0].(string)]
		end, _ := row[1].(ramus.Entity)
		h.TargetNames = append(h.TargetNames, nameOf(end))
	}
	return err
}

func (h *hit) addNeighbour(edge, other ramus.Entity) {
	if len(h.Neighbours) == mostNeighbours {
		h.MoreNeighbours = true
		return
	}
	n := neighbour{Edge: edge.Type, From: other.ID, Name: nameOf(other), Label: nameOf(edge)}
	if edge.Targets[0] == h.Entity.ID {
		n.To, n.From = n.From, ""
	}
	h.Neighbours = append(h.Neighbours, n)
}

// nameOf returns the start of the text that most likely names an entity.
func nameOf(e ramus.Entity) string {
	candidates := []any{e.Get("name"), e.Get("title")}
	for _, a := range e.Attrs {
		candidates = append(candidates, a.Value)
	}
	for _, v := range candidates {
		if text, ok := v.(string); ok && text != "" && !strings.EqualFold(text, e.Type) {
			return (&leaner{}).text(text, 60)
		}
	}
	return ""
}
