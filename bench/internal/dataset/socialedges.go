package dataset

import (
	"bufio"
	"fmt"
)

// distinct calls draw until it has given n different pairs, and write for each of them.
func distinct(n int, draw func() (int, int), write func(a, b int)) {
	for seen := make(map[[2]int]bool, n); len(seen) < n; {
		a, b := draw()
		if !seen[[2]int{a, b}] {
			seen[[2]int{a, b}] = true
			write(a, b)
		}
	}
}

// knows has each pair once, in either direction. Over half are within a circle, which makes triangles.
func (s *socialWriter) knows(w *bufio.Writer) {
	fmt.Fprintln(w, "src,dst,since")
	distinct(15*s.People, func() (a, b int) {
		for a == b {
			if s.r.Float64() < 0.6 {
				a = s.r.IntN(s.People)
				b = s.near(a)
			} else {
				a, b = s.someone(), s.someone()
			}
		}
		return min(a, b), max(a, b)
	}, func(a, b int) {
		if s.r.IntN(2) == 0 {
			a, b = b, a
		}
		fmt.Fprintf(w, "%d,%d,%s\n", PersonKey(a), PersonKey(b), s.anyDay())
	})
}

func (s *socialWriter) wrote(w *bufio.Writer) {
	fmt.Fprintln(w, "src,dst")
	for post, author := range s.authors {
		fmt.Fprintf(w, "%d,%d\n", PersonKey(author), PostKey(post))
	}
}

func (s *socialWriter) likes(w *bufio.Writer) {
	fmt.Fprintln(w, "src,dst,liked")
	distinct(20*s.People, func() (int, int) {
		person := s.someone()
		if s.r.Float64() < 0.4 {
			return person, s.postNear(person)
		}
		return person, s.byAppeal[skewed(s.r, s.Posts())]
	}, func(person, post int) {
		fmt.Fprintf(w, "%d,%d,%s\n", PersonKey(person), PostKey(post), Day(s.dayOf(post)+1+s.r.ExpFloat64()*5))
	})
}

func (s *socialWriter) hasTag(w *bufio.Writer) {
	fmt.Fprintln(w, "src,dst")
	distinct(16*s.People, func() (int, int) { return s.r.IntN(s.Posts()), skewed(s.r, s.Tags()) }, func(post, tag int) {
		fmt.Fprintf(w, "%d,%s\n", PostKey(post), TagName(tag))
	})
}

// replyTo makes trees: a post answers at most one, which is earlier.
func (s *socialWriter) replyTo(w *bufio.Writer) {
	fmt.Fprintln(w, "src,dst")
	for post, author := range s.authors {
		if parent := s.postNear(author); parent < post && s.r.Float64() < 0.6 {
			fmt.Fprintf(w, "%d,%d\n", PostKey(post), PostKey(parent))
		}
	}
}

// forumOf draws one of the few forums of a person's circle, or else any, and most often a large one.
func (s *socialWriter) forumOf(person int) int {
	if s.r.IntN(2) == 0 {
		return min(s.near(person)/10, s.Forums()-1)
	}
	return skewed(s.r, s.Forums())
}

func (s *socialWriter) postedIn(w *bufio.Writer) {
	fmt.Fprintln(w, "src,dst")
	for post, author := range s.authors {
		if s.r.Float64() < 0.4 {
			fmt.Fprintf(w, "%d,%d\n", PostKey(post), s.forumOf(author))
		}
	}
}

func (s *socialWriter) memberOf(w *bufio.Writer) {
	fmt.Fprintln(w, "src,dst,since,role")
	distinct(4*s.People, func() (int, int) {
		person := s.r.IntN(s.People)
		return person, s.forumOf(person)
	}, func(person, forum int) {
		fmt.Fprintf(w, "%d,%d,%s,%s\n", PersonKey(person), forum, s.anyDay(), pick(s.r, "reader", "reader", "writer", "writer", "moderator"))
	})
}

// livesIn puts most of a circle in one city, and a few people in none.
func (s *socialWriter) livesIn(w *bufio.Writer) {
	fmt.Fprintln(w, "src,dst")
	for person := range s.People {
		city := person / circle % s.Cities()
		if s.r.Float64() < 0.2 {
			city = skewed(s.r, s.Cities())
		}
		if s.r.Float64() < 0.97 {
			fmt.Fprintf(w, "%d,%s\n", PersonKey(person), CityName(city))
		}
	}
}

func (s *socialWriter) follows(w *bufio.Writer) {
	fmt.Fprintln(w, "src,dst")
	distinct(2*s.People, func() (int, int) { return s.r.IntN(s.People), skewed(s.r, s.Tags()) }, func(person, tag int) {
		fmt.Fprintf(w, "%d,%s\n", PersonKey(person), TagName(tag))
	})
}
