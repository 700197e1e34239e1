package ivf

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/vector"
)

const (
	// MinTrained is the fewest vectors that are worth parting into lists.
	MinTrained = 2048
	// samplePerList is how many vectors place each centroid, memory allowing.
	samplePerList = 32
	sampleBytes   = 192 << 20
	iterations    = 5
)

// Plan returns how many lists some vectors should have, and how large a sample
// training needs. A search reads every centroid and a few lists, so the number
// of lists grows with the square root.
func (s Space) Plan(vectors int) (lists, sample int) {
	// A sampled vector is held twice: as it was given, and as levels.
	most := sampleBytes / (6 * s.Width())
	lists = min(int(2.5*math.Sqrt(float64(vectors))), vectors/100, most/8, MaxLists)
	return lists, min(vectors, samplePerList*lists, most)
}

// trainer runs k-means.
type trainer struct {
	Space
	random *rand.Rand
	mean   []float64
	points []member
	// centers has the centroids, before they are rounded to codes.
	centers [][]float64
}

// member is a sampled vector, its list, and its square distance from that list's centroid.
type member struct {
	point
	squareLength, distance float64
	list                   int
}

// Train returns the stored form of centroids for a sample, which must have at least lists vectors.
func Train(ctx context.Context, space Space, sample []vector.Packed, lists int) (string, error) {
	t := &trainer{Space: space, random: rand.New(rand.NewPCG(uint64(len(sample)), uint64(lists)))}
	t.load(sample)
	if err := t.seed(ctx, lists); err != nil {
		return "", err
	}
	for i := range iterations {
		t.moveCenters(i < iterations-2)
		for p := range t.points {
			t.points[p].distance = math.Inf(1)
		}
		if err := t.assign(ctx, 0); err != nil {
			return "", err
		}
	}
	t.moveCenters(false)
	return t.stored(0), nil
}

func (t *trainer) load(sample []vector.Packed) {
	floats := make([]float64, t.Dims)
	t.mean = make([]float64, t.Dims)
	for _, v := range sample {
		t.widen(floats, v)
		for i, f := range floats {
			t.mean[i] += f
		}
	}
	for i := range t.mean {
		t.mean[i] /= float64(len(sample))
	}
	levels := make([]int16, len(sample)*t.Width())
	for n, v := range sample {
		t.widen(floats, v)
		m := member{point: point{levels: levels[n*t.Width():][:t.Width()]}, distance: math.Inf(1)}
		for i := range floats {
			floats[i] -= t.mean[i]
			m.squareLength += floats[i] * floats[i]
		}
		m.scale = quantize(m.levels, floats, vector.MaxLevel)
		t.points = append(t.points, m)
	}
}

// seed picks the first centroids. Half are drawn evenly, so that dense regions
// get their share. The rest are drawn a few at a time from the points that are
// furthest from any, so that each cluster gets one.
func (t *trainer) seed(ctx context.Context, lists int) error {
	order := t.random.Perm(len(t.points))
	for count := (lists + 1) / 2; count > 0; count = min(1+lists/32, lists-len(t.centers)) {
		first := len(t.centers)
		for _, p := range order[:count] {
			t.centers = append(t.centers, t.floatsOf(&t.points[p]))
		}
		if err := t.assign(ctx, first); err != nil {
			return err
		}
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(t.points[b].distance, t.points[a].distance) })
		furthest := order[:len(order)/8]
		t.random.Shuffle(len(furthest), func(i, j int) { furthest[i], furthest[j] = furthest[j], furthest[i] })
	}
	return nil
}

func (t *trainer) floatsOf(m *member) []float64 {
	floats := make([]float64, t.Dims)
	m.addTo(floats)
	return floats
}

func (p point) addTo(floats []float64) {
	for i := range floats {
		floats[i] += p.scale * float64(p.levels[i])
	}
}

// assign moves each point to a centroid from first on, if one is nearer than its own.
func (t *trainer) assign(ctx context.Context, first int) error {
	c, err := Open(t.Space, t.stored(first))
	if err != nil {
		return err
	}
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for points := range slices.Chunk(t.points, 1024) {
		workers.Go(func() (err error) {
			defer fault.Guard(&err)
			sums := make([]int32, c.Lists)
			for i := 0; i < len(points) && ctx.Err() == nil; i++ {
				m := &points[i]
				list, excess := c.nearest(sums, m.point)
				if distance := max(0, m.squareLength+excess); distance < m.distance {
					m.list, m.distance = first+list, distance
				}
			}
			return ctx.Err()
		})
	}
	return workers.Wait()
}

// moveCenters puts each centroid at the mean of its points. With rebalance, one
// that has hardly any goes to split the largest list instead.
func (t *trainer) moveCenters(rebalance bool) {
	members := make([][]*member, len(t.centers))
	for i := range t.points {
		m := &t.points[i]
		members[m.list] = append(members[m.list], m)
	}
	usual := len(t.points) / len(t.centers)
	for list := 0; rebalance && list < len(members); list++ {
		if len(members[list]) > usual/8 {
			continue
		}
		largest := 0
		for i := range members {
			if len(members[i]) > len(members[largest]) {
				largest = i
			}
		}
		members[largest], members[list] = t.halve(members[largest])
	}
	for list, center := range t.centers {
		if len(members[list]) == 0 {
			continue
		}
		clear(center)
		for _, m := range members[list] {
			m.addTo(center)
		}
		for i := range center {
			center[i] /= float64(len(members[list]))
		}
	}
}

// halve parts some points along the line between two of them.
func (t *trainer) halve(members []*member) (low, high []*member) {
	from, to := t.floatsOf(members[t.random.IntN(len(members))]), t.floatsOf(members[t.random.IntN(len(members))])
	along := make(map[*member]float64, len(members))
	for _, m := range members {
		product := 0.0
		for i := range from {
			product += (to[i] - from[i]) * float64(m.levels[i])
		}
		along[m] = m.scale * product
	}
	slices.SortFunc(members, func(a, b *member) int { return cmp.Compare(along[a], along[b]) })
	return members[:len(members)/2], members[len(members)/2:]
}

// stored returns the stored form of the centroids from first on.
func (t *trainer) stored(first int) string {
	spread, distances, counts := 0.0, make([]float64, len(t.centers)), make([]float64, len(t.centers))
	for _, m := range t.points {
		spread += m.distance / float64(len(t.points))
		distances[m.list] += m.distance
		counts[m.list]++
	}
	out := appendFloats(appendFloats(nil, spread), t.mean...)
	codes := make([]byte, (len(t.centers)-first)*t.Width())
	for i, center := range t.centers[first:] {
		code, squareCode := codes[i*t.Width():][:t.Width()], 0
		scale := quantize(code, center, maxCode)
		for _, b := range code {
			squareCode += int(int8(b)) * int(int8(b))
		}
		// One point of the usual spread stands in for those that the sample missed.
		radius := math.Sqrt((distances[first+i] + spread) / max(1, counts[first+i]))
		out = appendFloats(out, scale, scale*scale*float64(squareCode), radius)
	}
	return string(append(out, codes...))
}
