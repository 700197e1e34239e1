package output

import (
	"html"
	"math"
	"math/cmplx"
	"slices"
	"strconv"

	"github.com/mattn/go-runewidth"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// mostBoxes bounds the layout, which weighs every pair of boxes.
const mostBoxes = 1000

// kindColors has a fill and a stroke for each type, in order of appearance.
var kindColors = [][2]string{
	{"#dbeafe", "#2563eb"}, {"#dcfce7", "#16a34a"}, {"#fef3c7", "#d97706"}, {"#f3e8ff", "#9333ea"},
	{"#ffe4e6", "#e11d48"}, {"#cffafe", "#0891b2"},
}

func (p *Printer) svg(f *figure) error {
	if len(f.boxes) > mostBoxes {
		return fault.New(fault.LimitExceeded, "the picture would have %d nodes, and svg draws up to %d; add a LIMIT, or use --format dot",
			len(f.boxes), mostBoxes)
	}
	halves := make([]complex128, len(f.boxes))
	for i, b := range f.boxes {
		width := max(8.2*float64(runewidth.StringWidth(b.label)), 6.4*float64(runewidth.StringWidth(b.kind)))
		halves[i] = complex(width/2+14, 7+7*float64(len(b.captions())))
	}
	centres := layOut(f, halves)
	curves := curvesOf(f, centres, halves)
	var left, top, right, bottom float64
	include := func(centre, half complex128) {
		left, top = min(left, real(centre-half)), min(top, imag(centre-half))
		right, bottom = max(right, real(centre+half)), max(bottom, imag(centre+half))
	}
	for i, centre := range centres {
		include(centre, halves[i]+20+20i)
	}
	for i, c := range curves {
		include(c.middle(), complex(20+3.5*float64(len(f.arrows[i].label)), 20))
	}
	width, height := max(1, right-left), max(1, bottom-top)
	p.Line(`<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" viewBox="%.0f %.0f %.0f %.0f" font-family="sans-serif" text-anchor="middle">`,
		width, height, left, top, width, height)
	p.Line(`<defs><marker id="head" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0L10 5L0 10z" fill="#64748b"/></marker></defs>`)
	p.Line(`<rect x="%.0f" y="%.0f" width="%.0f" height="%.0f" fill="#fff"/>`, left, top, width, height)
	p.svgArrows(f, curves)
	p.svgBoxes(f, centres, halves)
	p.Line("</svg>")
	return nil
}

func (p *Printer) svgArrows(f *figure, curves []curve) {
	for _, c := range curves {
		p.Line(`<path d="M%s C%s %s %s" fill="none" stroke="#94a3b8" stroke-width="1.3" marker-end="url(#head)"/>`,
			pointText(c[0]), pointText(c[1]), pointText(c[2]), pointText(c[3]))
	}
	for i, c := range curves {
		if label, at := f.arrows[i].label, c.middle(); label != "" {
			half := 3.2*float64(runewidth.StringWidth(label)) + 3
			p.Line(`<rect x="%.1f" y="%.1f" width="%.1f" height="14" rx="4" fill="#fff"/><text x="%.1f" y="%.1f" font-size="11" fill="#475569">%s</text>`,
				real(at)-half, imag(at)-7, 2*half, real(at), imag(at)+4, html.EscapeString(label))
		}
	}
}

func (p *Printer) svgBoxes(f *figure, centres, halves []complex128) {
	var kinds []string
	for i, b := range f.boxes {
		colors, radius := [2]string{"#f8fafc", "#94a3b8"}, 8
		if b.junction {
			radius = 0
		} else if b.kind != "" {
			if !slices.Contains(kinds, b.kind) {
				kinds = append(kinds, b.kind)
			}
			colors = kindColors[slices.Index(kinds, b.kind)%len(kindColors)]
		}
		corner, x := centres[i]-halves[i], real(centres[i])
		p.Line(`<g><title>%s</title><rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" rx="%d" fill="%s" stroke="%s"/>`,
			html.EscapeString(b.id), real(corner), imag(corner), 2*real(halves[i]), 2*imag(halves[i]), radius, colors[0], colors[1])
		p.Line(`<text x="%.1f" y="%.1f" font-size="13" fill="#0f172a">%s</text>`, x, imag(corner)+18.5, html.EscapeString(b.label))
		if b.kind != "" {
			p.Line(`<text x="%.1f" y="%.1f" font-size="10" fill="%s">%s</text>`, x, imag(corner)+33, colors[1], html.EscapeString(b.kind))
		}
		p.Line("</g>")
	}
}

// curve is a cubic Bézier curve.
type curve [4]complex128

func (c curve) middle() complex128 { return (c[0] + 3*c[1] + 3*c[2] + c[3]) / 8 }

// curvesOf routes each arrow. Those between the same two boxes fan out.
func curvesOf(f *figure, centres, halves []complex128) []curve {
	ends := func(a arrow) [2]int { return [2]int{min(a.from, a.to), max(a.from, a.to)} }
	total, drawn := map[[2]int]int{}, map[[2]int]int{}
	for _, a := range f.arrows {
		total[ends(a)]++
	}
	curves := make([]curve, len(f.arrows))
	for i, a := range f.arrows {
		pair := ends(a)
		from, to, rank := centres[a.from], centres[a.to], float64(drawn[pair])
		drawn[pair]++
		var first, second complex128
		if a.from == a.to {
			reach := 75 + 28*rank
			first, second = from+complex(-reach/2, -reach), from+complex(reach/2, -reach)
		} else {
			bend := cmplx.Rect(44*(rank-float64(total[pair]-1)/2), cmplx.Phase(centres[pair[1]]-centres[pair[0]])+math.Pi/2)
			first, second = (3*from+2*to)/5+bend, (2*from+3*to)/5+bend
		}
		curves[i] = curve{border(from, halves[a.from], first), first, second, border(to, halves[a.to], second)}
	}
	return curves
}

// border returns where the line from a box's centre towards a point leaves the box.
func border(centre, half, towards complex128) complex128 {
	way := towards - centre
	return centre + way*complex(min(1, real(half)/math.Abs(real(way)), imag(half)/math.Abs(imag(way))), 0)
}

func pointText(p complex128) string {
	return strconv.FormatFloat(real(p), 'f', 1, 64) + "," + strconv.FormatFloat(imag(p), 'f', 1, 64)
}
