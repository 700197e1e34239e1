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
	around, err := ops.Query.Call(ctx, s.Store, ops.QueryRequest{Branch: request.Branch, At: request.Ref, Script: ops.Script{
		Query:  "FOR id IN $ids: CALL neighbours(id, { limit = $most }) RETURN id, edge, other",
		Params: ops.Params{"ids": ops.Marshal(ids), "most": ops.Marshal(mostNeighbours + 1)}, ReadOnly: true,
	}})
	// A hit may have been removed since it was found, and the others are still worth having.
	if err != nil {
		response.Warnings = append(response.Warnings, "the neighbours could not be read: "+err.Error())
		return response, ctx.Err()
	}
	for _, row := range around.Rows {
		h := &response.Hits[slices.Index(ids, row[0].(string))]
		other, _ := row[2].(ramus.Entity)
		h.addNeighbour(row[1].(ramus.Entity), other)
	}
	s.nameTargets(ctx, request, response.Hits)
	return response, ctx.Err()
}

// nameTargets names the ends of each hit that is an edge. One that has gone since is left without.
func (s Session) nameTargets(ctx context.Context, request ops.SearchRequest, hits []hit) {
	for i := range hits {
		h := &hits[i]
		if len(h.Entity.Targets) == 0 {
			continue
		}
		ends, err := ops.Query.Call(ctx, s.Store, ops.QueryRequest{Branch: request.Branch, At: request.Ref, Script: ops.Script{
			Query: "FOR target IN #$id._targets RETURN target", Params: ops.Params{"id": ops.Marshal(h.Entity.ID)}, ReadOnly: true,
		}})
		for j := 0; err == nil && j < len(ends.Rows); j++ {
			end, _ := ends.Rows[j][0].(ramus.Entity)
			h.TargetNames = append(h.TargetNames, nameOf(end))
		}
	}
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
