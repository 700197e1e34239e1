package backendtest

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

func (s *session) wantPage(want backend.Page) {
	s.t.Helper()
	got, err := s.Page(s.t.Context(), want.Hash)
	s.must(err)
	if !bytes.Equal(got, want.Stored) {
		s.t.Fatalf("page %s: got %.40q (%d bytes), want %.40q (%d bytes)", want.Hash, got, len(got), want.Stored, len(want.Stored))
	}
}

func (s *session) wantNoPage(text string) {
	s.t.Helper()
	if _, err := s.Page(s.t.Context(), hash(text)); !errors.Is(err, backend.ErrNoPage) {
		s.t.Fatalf("page %q: got %v, want ErrNoPage", text, err)
	}
}

func numbered(n int) []string {
	texts := make([]string, n)
	for i := range texts {
		texts[i] = strconv.Itoa(i)
	}
	return texts
}

func testPages(s *session) {
	reader := s.peer()
	reader.wantNoPage("small")
	equalLists(s.t, "an empty write", s.write(backend.Write{}))

	large := make([]byte, 3<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	texts := append(numbered(300), "small", string(large))
	s.put(texts...)
	for _, text := range texts {
		reader.wantPage(Page(text))
	}
	reader.wantNoPage("other")

	kept, err := reader.Page(s.t.Context(), hash("small"))
	s.must(err)
	reader.wantPage(Page("17"))
	equalLists(s.t, "a page that the caller kept", kept, Page("small").Stored...)
}

func testPutIfAbsent(s *session) {
	other := s.peer()
	equalLists(s.t, "existed", s.put("a", "b"), false, false)
	recoded := backend.Page{Hash: hash("b"), Stored: []byte("\x01another form")}
	existed := other.write(backend.Write{Pages: []backend.Page{Page("c"), recoded, Page("a")}})
	equalLists(s.t, "existed", existed, false, true, true)
	for _, reader := range []*session{s, other} {
		reader.wantPage(Page("b"))
		reader.wantPage(Page("c"))
	}

	// Above a page that exists, one may or may not. There are enough to be looked for together.
	var w backend.Write
	var want []bool
	for i, text := range numbered(30) {
		leaf, parent := Page(text), Page("above "+text)
		if parent.Child = 1; i%3 > 0 {
			s.put(text)
		}
		if i%3 > 1 {
			s.put("above " + text)
			parent.Stored = recoded.Stored
		}
		w.Pages, want = append(w.Pages, leaf, parent), append(want, i%3 > 0, i%3 > 1)
	}
	equalLists(s.t, "existed, with children named", s.write(w), want...)
	for _, text := range numbered(30) {
		other.wantPage(Page("above " + text))
	}
}

func testFind(s *session) {
	finder := s.peer()
	texts := numbered(200)
	s.put(texts...)
	full := hash("7").String()
	for _, prefix := range []string{"", "f", "ff", full[:1], full[:2], full[:3], full[:39], full, "0123456789"} {
		var want []string
		for _, h := range hashes(texts...) {
			if strings.HasPrefix(h.String(), prefix) {
				want = append(want, h.String())
			}
		}
		for _, limit := range []int{1, 2, 1000} {
			found, err := finder.Find(s.t.Context(), prefix, limit)
			s.must(err)
			equal(s.t, "addresses under "+prefix, len(found), min(limit, len(want)))
			for i, h := range found {
				if !slices.Contains(want, h.String()) || slices.Contains(found[:i], h) {
					s.t.Fatalf("Find(%q) gave %v, want some of %v", prefix, found, want)
				}
			}
		}
	}
}
