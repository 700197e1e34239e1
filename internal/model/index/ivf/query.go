package ivf

import (
	"cmp"
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/base/vector"
)

// Query estimates what entries cost for one query vector, where less is better:
// the square distance, or for the metric dot the product with its sign changed.
// It gives out the lists in order of promise, and reuses its memory.
type Query struct {
	c Centroids
	point
	floats []float64
	sums   []int32
	// squareLength is that of the point, and meanProduct the product of the query and the mean.
	squareLength, meanProduct float64
	// lists[:taken] have been given out.
	lists []rankedList
	taken int
}

type rankedList struct {
	rank float64
	list int
}

// Start sets the query, and ranks the lists.
func (q *Query) Start(c Centroids, v vector.Packed) {
	q.c, q.taken, q.squareLength, q.meanProduct = c, 0, 0, 0
	q.floats, q.levels = resized(q.floats, c.Dims), resized(q.levels, c.Width())
	q.sums, q.lists = resized(q.sums, c.Lists), resized(q.lists, c.Lists)
	c.widen(q.floats, v)
	dot := c.Metric == "dot"
	if !dot {
		c.center(q.floats)
	}
	q.scale = quantize(q.levels, q.floats, vector.MaxLevel)
	squareLevels := 0
	for _, level := range q.levels {
		squareLevels += int(level) * int(level)
	}
	q.squareLength = q.scale * q.scale * float64(squareLevels)
	c.products(q.sums, q.point)
	if !dot {
		lists, twice := q.lists, 2*q.scale
		for list, sum := range q.sums {
			lists[list] = rankedList{excessOf(c.records[list*recordSize:], twice, sum), list}
		}
		return
	}
	for i, f := range q.floats {
		q.meanProduct += f * floatAt(c.mean, i)
	}
	// The best product in a list is some deviations above its centroid's, so a wide list promises more.
	reach := 3 * math.Sqrt(q.squareLength/float64(c.Dims))
	for list := range q.lists {
		q.lists[list] = rankedList{q.centroidCost(list) - reach*c.radius(list), list}
	}
}

func (q *Query) centroidCost(list int) float64 {
	product := q.scale * q.c.scale(list) * float64(q.sums[list])
	if q.c.Metric == "dot" {
		return -q.meanProduct - product
	}
	return max(0, q.squareLength+q.c.squareLength(list)-2*product)
}

// List is one list, as a query sees it.
type List struct {
	Number int
	// An entry costs base + weight×its own part − factor×scale×product, give or take perScale×scale + fixed.
	base, weight, factor, perScale, fixed float64
}

// Next returns the most promising list that is left, if there is one.
func (q *Query) Next() (List, bool) {
	// Most searches end after a few lists, and need not sort the others.
	const few = 12
	switch rest := q.lists[q.taken:]; {
	case len(rest) == 0:
		return List{}, false
	case q.taken < few:
		best, bestRank := 0, rest[0].rank
		for i := range rest {
			if rest[i].rank < bestRank {
				best, bestRank = i, rest[i].rank
			}
		}
		rest[0], rest[best] = rest[best], rest[0]
	case q.taken == few:
		slices.SortFunc(rest, func(a, b rankedList) int { return cmp.Or(cmp.Compare(a.rank, b.rank), a.list-b.list) })
	}
	q.taken++
	return q.list(q.lists[q.taken-1].list), true
}

// margin is four standard deviations of the error in a product with a unit
// vector, when each number of the other has been rounded to a step of 1.
var margin = 4 / math.Sqrt(12)

func (q *Query) list(number int) List {
	l := List{Number: number, base: q.centroidCost(number)}
	// Rounding the code errs along the query, and rounding the query along the
	// vector, whose residual is at most this many times its scale.
	longest := maxCode * math.Sqrt(float64(q.c.Dims))
	if q.c.Metric == "dot" {
		l.factor = q.scale
		l.perScale = margin * (math.Sqrt(q.squareLength) + q.scale*longest)
		l.fixed = margin * q.scale * math.Sqrt(q.c.squareLength(number))
		return l
	}
	l.weight, l.factor = 1, 2*q.scale
	l.perScale = 2 * margin * (math.Sqrt(l.base) + q.scale*longest)
	l.fixed = 2*margin*q.scale*math.Sqrt(l.base) + float64(q.c.Dims)*q.scale*q.scale/4
	return l
}

// Levels returns what the codes are to be multiplied with.
func (q *Query) Levels() []int16 { return q.levels }

// Bounds returns the least and the most that an entry of the list is likely to
// cost, given its header and the product of its code with the query's levels.
func (l *List) Bounds(header string, product int32) (least, most float64) {
	scale := floatAt(header, 0)
	cost := l.base + l.weight*floatAt(header, 1) - l.factor*scale*float64(product)
	doubt := l.perScale*scale + l.fixed
	return cost - doubt, cost + doubt
}

// Cost returns the cost that goes with an exact score.
func (s Space) Cost(score float64) float64 {
	switch s.Metric {
	case "cosine":
		return 2 - 2*score
	case "dot":
		return -score
	}
	return score * score
}

// OutOfReach reports whether l, and so each list after it, is too far away to be
// likely to have an entry that costs less than cost.
//
// An entry of l is nearer to l's centroid than to the first list's, so it lies beyond
// the plane between the two. That plane is at least half the difference of their
// distances from the query. A neighbour could just touch it, but even in a few
// dimensions hardly any goes half its distance in one given direction.
func (q *Query) OutOfReach(l List, cost float64) bool {
	if q.c.Metric == "dot" {
		return false
	}
	gap := (math.Sqrt(l.base) - math.Sqrt(q.centroidCost(q.lists[0].list))) / 2
	return gap > math.Sqrt(cost)/2+2*q.scale
}
