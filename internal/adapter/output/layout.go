package output

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
)

// A point of the plane is a complex128, so that adding, scaling and turning
// need no methods.

// hopLength is the distance, in pixels, that an arrow aims for between centres.
const hopLength = 190

// layOut returns a centre for each box, given half of each one's size. It brings
// distances close to those in the graph (stress layout, by stochastic descent),
// and then parts the boxes that overlap. The same figure gets the same layout.
func layOut(f *figure, halves []complex128) []complex128 {
	random := rand.New(rand.NewPCG(1, 2))
	centres := make([]complex128, len(f.boxes))
	for i := range centres {
		centres[i] = complex(random.Float64(), random.Float64())
	}
	pairs, farthest := hopCounts(f)
	const rounds = 30
	for round := range rounds {
		// The step falls from one that satisfies any pair at once to a tenth of a hop's.
		step := farthest * farthest * math.Pow(0.1/(farthest*farthest), float64(round)/(rounds-1))
		random.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
		for _, p := range pairs {
			apart := centres[p.a] - centres[p.b]
			length := max(cmplx.Abs(apart), 1e-9)
			move := apart * complex(min(1, step/(p.hops*p.hops))*(length-p.hops)/(2*length), 0)
			centres[p.a], centres[p.b] = centres[p.a]-move, centres[p.b]+move
		}
	}
	alignWithXAxis(centres)
	for i := range centres {
		centres[i] *= hopLength
	}
	for round := 0; round < 200 && pushApart(centres, halves); round++ {
		for i := range centres {
			centres[i] *= 1.02
		}
	}
	return centres
}

type boxPair struct {
	a, b int
	hops float64
}

// hopCounts returns every pair of boxes with the arrows between them, either
// way, and the greatest count. Unconnected boxes count as somewhat farther.
func hopCounts(f *figure) (pairs []boxPair, farthest float64) {
	neighbours := make([][]int, len(f.boxes))
	for _, a := range f.arrows {
		neighbours[a.from], neighbours[a.to] = append(neighbours[a.from], a.to), append(neighbours[a.to], a.from)
	}
	for start := range f.boxes {
		hops := slices.Repeat([]float64{-1}, len(f.boxes))
		hops[start] = 0
		for queue := []int{start}; len(queue) > 0; queue = queue[1:] {
			for _, next := range neighbours[queue[0]] {
				if hops[next] < 0 {
					hops[next], queue = hops[queue[0]]+1, append(queue, next)
				}
			}
		}
		for other, count := range hops[:start] {
			pairs, farthest = append(pairs, boxPair{start, other, count}), max(farthest, count)
		}
	}
	farthest = farthest*0.6 + 1
	for i := range pairs {
		if pairs[i].hops < 0 {
			pairs[i].hops = farthest
		}
	}
	return pairs, 2 * farthest
}

// alignWithXAxis centres the points, and turns them so that their long axis is level.
func alignWithXAxis(points []complex128) {
	var mean, spread complex128
	for _, p := range points {
		mean += p / complex(float64(len(points)), 0)
	}
	for _, p := range points {
		spread += (p - mean) * (p - mean)
	}
	for i, p := range points {
		points[i] = (p - mean) * cmplx.Rect(1, -cmplx.Phase(spread)/2)
	}
}

// pushApart moves each two boxes that overlap, and reports whether there were any.
func pushApart(centres, halves []complex128) (moved bool) {
	const gap = 14
	for a := range centres {
		for b := range a {
			apart, room := centres[a]-centres[b], halves[a]+halves[b]+complex(gap, gap)
			x, y := real(room)-math.Abs(real(apart)), imag(room)-math.Abs(imag(apart))
			if x <= 0 || y <= 0 {
				continue
			}
			move := complex(0, math.Copysign(y/2+1, imag(apart)))
			if x < y {
				move = complex(math.Copysign(x/2+1, real(apart)), 0)
			}
			centres[a], centres[b], moved = centres[a]+move, centres[b]-move, true
		}
	}
	return moved
}
