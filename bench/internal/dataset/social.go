package dataset

import (
	"bufio"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"time"
)

// Social is a graph in the manner of LDBC's Social Network Benchmark. Everything but
// the countries grows with the number of people, and there are about 80 edges for each.
type Social struct{ People int }

const (
	// Countries is how many countries the cities are in.
	Countries = 25
	// circle is the size of the groups of people who mostly know each other and share a city.
	circle = 100
	// Days is the length of the network's history.
	Days = 4 * 365
)

// Posts is how many posts there are. They are numbered in the order that they were written.
func (g Social) Posts() int { return g.People * 40 / 3 }

// Tags is how many tags there are. The lower numbers are the more used.
func (g Social) Tags() int { return g.People / 6 }

// Forums is how many forums there are. A forum's number is its key.
func (g Social) Forums() int { return g.People / 10 }

// Cities is how many cities there are.
func (g Social) Cities() int { return max(Countries, g.People/150) }

// PersonKey is sparse, and its order is unrelated to i.
func PersonKey(i int) int { return (i + 1) * 48_271_003 % (1<<31 - 1) }

// PostKey is large and has gaps, and rises with i.
func PostKey(i int) int { return 1<<36 + i*16 + i*i%13 }

// TagName is the key of tag i.
func TagName(i int) string { return Word(i + 100) }

// CityName is the key of city i.
func CityName(i int) string { return word(i*7, 4) + "ton" }

// CountryName is the name of country i.
func CountryName(i int) string { return word(i*3, 2) + "nia" }

// FirstName draws a first name, of which some are much commoner than others.
func FirstName(r *rand.Rand) string { return word(skewed(r, 400), 2) }

// Day is the time at some number of days into the history, as RFC 3339 text.
func Day(days float64) string {
	return time.Date(2021, 1, 1, 0, 0, int(days*86400), 0, time.UTC).Format(time.RFC3339)
}

// skewed draws a number below n, and favours the low ones.
func skewed(r *rand.Rand, n int) int {
	u := r.Float64()
	return int(float64(n) * u * u)
}

func pick(r *rand.Rand, choices ...string) string { return choices[skewed(r, len(choices))] }

// sometimes leaves a share of the values missing.
func sometimes(r *rand.Rand, missing float64, value string) string {
	if r.Float64() < missing {
		return ""
	}
	return value
}

// socialWriter draws the rows. What it holds is what ties one file to another.
type socialWriter struct {
	Social
	r *rand.Rand
	// byFame lists the people, the best known first, and byAppeal the posts.
	byFame, byAppeal []int
	authors          []int
	// postsBy lists each person's posts.
	postsBy [][]int
}

// Write puts a CSV file for each type in dir, unless it is there. No field needs quoting.
func (g Social) Write(dir string) error {
	r := rand.New(rand.NewPCG(25, 0))
	s := socialWriter{Social: g, r: r, byFame: r.Perm(g.People), byAppeal: r.Perm(g.Posts()), postsBy: make([][]int, g.People)}
	for post := range g.Posts() {
		author := s.someone()
		s.authors = append(s.authors, author)
		s.postsBy[author] = append(s.postsBy[author], post)
	}
	for i, file := range []struct {
		name string
		fill func(*bufio.Writer)
	}{
		{"Person", s.people}, {"Post", s.posts}, {"Tag", s.tags}, {"Forum", s.forums}, {"City", s.cities},
		{"knows", s.knows}, {"wrote", s.wrote}, {"likes", s.likes}, {"has_tag", s.hasTag}, {"reply_to", s.replyTo},
		{"posted_in", s.postedIn}, {"member_of", s.memberOf}, {"lives_in", s.livesIn}, {"follows", s.follows},
	} {
		// Each file has its own seed, so it is the same whichever others are already there.
		s.r = rand.New(rand.NewPCG(25, uint64(i+1)))
		if err := writeOnce(filepath.Join(dir, file.name+".csv"), file.fill); err != nil {
			return err
		}
	}
	return nil
}

func (s *socialWriter) someone() int { return s.byFame[skewed(s.r, s.People)] }

// near draws someone from a person's circle.
func (s *socialWriter) near(person int) int {
	first := person / circle * circle
	return first + skewed(s.r, min(circle, s.People-first))
}

// postNear draws a post from a person's circle, or any post if the one drawn there has written none.
func (s *socialWriter) postNear(person int) int {
	if posts := s.postsBy[s.near(person)]; len(posts) > 0 {
		return posts[s.r.IntN(len(posts))]
	}
	return s.r.IntN(s.Posts())
}

func (s *socialWriter) anyDay() string { return Day(s.r.Float64() * Days) }

func (s *socialWriter) dayOf(post int) float64 { return float64(post) / float64(s.Posts()) * Days }

func (s *socialWriter) people(w *bufio.Writer) {
	fmt.Fprintln(w, "id,first_name,last_name,gender,age,joined,browser,email,reputation")
	for i := range s.People {
		first, last := FirstName(s.r), word(s.r.IntN(8000), 3)
		email := strings.ToLower(first+"."+last) + "@" + pick(s.r, "example.com", "example.org", "example.net")
		fmt.Fprintf(w, "%d,%s,%s,%s,%d,%s,%s,%s,%s\n", PersonKey(i), first, last, []string{"female", "male"}[s.r.IntN(2)],
			18+s.r.IntN(62), s.anyDay(), pick(s.r, "Chrome", "Safari", "Firefox", "Edge", "Opera"),
			sometimes(s.r, 0.2, email), sometimes(s.r, 0.1, fmt.Sprintf("%.2f", s.r.ExpFloat64()*20)))
	}
}

func (s *socialWriter) posts(w *bufio.Writer) {
	fmt.Fprintln(w, "id,created,language,length,score,content")
	for i := range s.Posts() {
		fmt.Fprintf(w, "%d,%s,%s,%d,%.3f,%s\n", PostKey(i), Day(s.dayOf(i)+s.r.Float64()),
			sometimes(s.r, 0.1, pick(s.r, "en", "zh", "es", "de", "fr", "pt", "ja", "tr")),
			5+int(s.r.ExpFloat64()*120), math.Exp(s.r.NormFloat64())*10, sometimes(s.r, 0.15, Words(s.r, 3+s.r.IntN(12), 1)))
	}
}

func (s *socialWriter) tags(w *bufio.Writer) {
	fmt.Fprintln(w, "name,category")
	for i := range s.Tags() {
		fmt.Fprintf(w, "%s,%s\n", TagName(i), pick(s.r, "music", "sport", "film", "politics", "science", "travel", "food", "art", "games", "history"))
	}
}

func (s *socialWriter) forums(w *bufio.Writer) {
	fmt.Fprintln(w, "id,title,created")
	for i := range s.Forums() {
		fmt.Fprintf(w, "%d,%s %s,%s\n", i, pick(s.r, "Group for", "Wall of", "Album of"), Words(s.r, 2, 100), s.anyDay())
	}
}

func (s *socialWriter) cities(w *bufio.Writer) {
	fmt.Fprintln(w, "name,country,population")
	for i := range s.Cities() {
		fmt.Fprintf(w, "%s,%s,%d\n", CityName(i), CountryName(i%Countries), 20_000+int(s.r.ExpFloat64()*500_000))
	}
}
