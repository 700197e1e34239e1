package exec

import (
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// smallerSide returns all that the suspects lead to, or all that leads to them,
// whichever is found first. Either holds every cycle through a suspect.
func (c *checker) smallerSide(d *schema.Def, suspects []value.Ref) (map[value.Ref]bool, error) {
	var queues [2][]value.Ref
	found := [2]map[value.Ref]bool{{}, {}}
	var work [2]int
	arrive := func(side int, edge value.Ref) {
		work[side]++
		if node := edge.Part(1 - side).Ref(); !found[side][node] {
			found[side][node], queues[side] = true, append(queues[side], node)
		}
	}
	for _, edge := range suspects {
		arrive(0, edge)
		arrive(1, edge)
	}
	for {
		side := 0
		if work[1] < work[0] {
			side = 1
		}
		node := queues[side][0]
		queues[side] = queues[side][1:]
		work[side]++
		err := c.Graph.EdgesAt(c.ctx, d.Positions[side], value.NewEntity(node), func(edge value.Ref) error {
			arrive(side, edge)
			return nil
		})
		if err != nil || len(queues[side]) == 0 {
			return found[side], err
		}
	}
}
