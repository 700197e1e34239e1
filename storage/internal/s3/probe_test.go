package s3

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

// fakeService is just enough of S3 to create a store on, with one flaw or none.
type fakeService struct {
	ignores                                                      string
	checksEarly, refuses, keepsOldest                            bool
	neverMatches, alwaysUnmodified                               bool
	listsNothing, listsOldest, listsOnePage, hidesWhileReplacing bool

	mu      sync.Mutex
	objects map[string][]byte
	oldest  map[string][]byte
}

func etagOf(data []byte) string { return fmt.Sprintf(`"%x"`, sha256.Sum256(data)) }

func (s *fakeService) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	s.mu.Lock()
	defer s.mu.Unlock()
	key := r.URL.Path
	data, exists := s.objects[key]
	r.Header.Del(s.ignores)
	switch match := r.Header.Get("If-Match"); {
	case r.URL.Query().Has("list-type"):
		s.list(w, r.URL.Query())
	case r.Method == http.MethodDelete:
		delete(s.objects, key)
	case r.Method == http.MethodGet && !exists:
		s3test.Refuse(w, http.StatusNotFound, "NoSuchKey")
	case s.alwaysUnmodified && r.Method == http.MethodGet && r.Header.Get("If-None-Match") != "":
		w.WriteHeader(http.StatusNotModified)
	case r.Method == http.MethodGet:
		if s.keepsOldest {
			data = s.oldest[key]
		}
		w.Header().Set("ETag", etagOf(data))
		_, _ = w.Write(data)
	case s.refuses && r.Header.Get("If-None-Match") != "":
		s3test.Refuse(w, http.StatusNotImplemented, "NotImplemented")
	case exists && r.Header.Get("If-None-Match") == "*", match != "" && (match != etagOf(data) || s.neverMatches):
		s3test.Refuse(w, http.StatusPreconditionFailed, "PreconditionFailed")
	default:
		if s.checksEarly {
			s.mu.Unlock()
			time.Sleep(50 * time.Millisecond)
			s.mu.Lock()
		}
		s.objects[key] = body
		if !exists {
			s.oldest[key] = body
		}
		w.Header().Set("ETag", etagOf(body))
	}
}

func (s *fakeService) list(w io.Writer, query url.Values) {
	objects, contents := s.objects, ""
	if s.listsOldest {
		objects = s.oldest
	}
	for path, data := range objects {
		key := strings.TrimPrefix(path, "/bucket/")
		hidden := s.listsNothing || s.listsOnePage && contents != "" || s.hidesWhileReplacing && query.Get("prefix") == key
		if !hidden && strings.HasPrefix(key, query.Get("prefix")) {
			contents += fmt.Sprintf("<Contents><Key>%s</Key><Size>%d</Size><ETag>%s</ETag></Contents>", key, len(data), etagOf(data))
		}
	}
	_, _ = fmt.Fprintf(w, "<ListBucketResult><IsTruncated>false</IsTruncated>%s</ListBucketResult>", contents)
}

func TestProbeRefusesAnUnsafeService(t *testing.T) {
	for why, service := range map[string]*fakeService{
		"":                                            {},
		"ignores the If-Match header":                 {ignores: "If-Match"},
		"ignores the If-None-Match header":            {ignores: "If-None-Match"},
		"its conditional writes are not atomic":       {checksEarly: true},
		"does not implement conditional writes":       {refuses: true},
		"a read does not show the write before it":    {keepsOldest: true},
		"a read does not show the write":              {alwaysUnmodified: true},
		"even when its If-Match header holds":         {neverMatches: true},
		"a listing does not show the write before it": {listsNothing: true},
		"a listing does not show the write":           {listsOldest: true},
		"a listing does not show":                     {listsOnePage: true},
		"leaves out an object that is being replaced": {hidesWhileReplacing: true},
	} {
		t.Run(why, func(t *testing.T) {
			service.objects, service.oldest = map[string][]byte{}, map[string][]byte{}
			server := httptest.NewServer(service)
			defer server.Close()
			s3test.Use(t, server.URL)
			b, err := Open(t.Context(), "s3://bucket/store", true, noPins)
			left := 0
			if why == "" {
				must(t, err)
				must(t, b.Close())
				left = 1
			} else {
				wantError(t, err, fault.InvalidInput, why)
				wantError(t, err, fault.InvalidInput, server.URL+" cannot hold a store")
			}
			server.Close()
			if len(service.objects) != left {
				t.Errorf("%d objects are left, want %d", len(service.objects), left)
			}
		})
	}
}

// A store may be older than the probe, or the service may have changed since.
func TestSweepRefusesAServiceThatListsWrongly(t *testing.T) {
	service := &fakeService{objects: map[string][]byte{}, oldest: map[string][]byte{}}
	server := httptest.NewServer(service)
	defer server.Close()
	s3test.Use(t, server.URL)
	b, err := Open(t.Context(), "s3://bucket/store", true, noPins)
	must(t, err)
	defer b.Close()
	service.mu.Lock()
	service.listsNothing = true
	service.mu.Unlock()
	_, err = b.Sweep(t.Context())
	wantError(t, err, fault.InvalidInput, "a listing does not show the write before it")
}

func TestRacingCreatorsMakeOneStore(t *testing.T) {
	server := s3test.Start(t)
	proxy, location := server.Proxy(t), server.Location()
	proxy.SetRule(s3test.Flaky(1, 0.1))
	s3test.Use(t, proxy.URL)
	var stores [3]string
	var all sync.WaitGroup
	for i := range stores {
		all.Go(func() {
			b, err := open(t.Context(), location, true, noPins, quick())
			if err != nil {
				t.Error(err)
				return
			}
			defer b.Close()
			stores[i] = b.root().Store
		})
	}
	all.Wait()
	if stores[0] != stores[1] || stores[1] != stores[2] {
		t.Errorf("the creators opened %q", stores)
	}
	if left := (&fixture{t, server, location, quick()}).machine().keys(""); !slices.Equal(left, []string{rootKey}) {
		t.Errorf("the store holds %v; want only its root", left)
	}
}
