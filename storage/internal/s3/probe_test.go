package s3

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

// imitation is just enough of S3 to create a store on, with one flaw or none.
type imitation struct {
	ignores                           string
	checksEarly, refuses, keepsOldest bool

	mu      sync.Mutex
	objects map[string][]byte
	oldest  map[string][]byte
}

func etagOf(data []byte) string { return fmt.Sprintf(`"%x"`, sha256.Sum256(data)) }

func (s *imitation) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	s.mu.Lock()
	defer s.mu.Unlock()
	key := r.URL.Path
	data, exists := s.objects[key]
	r.Header.Del(s.ignores)
	switch match := r.Header.Get("If-Match"); {
	case r.URL.Query().Has("list-type"):
		_, _ = io.WriteString(w, "<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>")
	case r.Method == http.MethodDelete:
		delete(s.objects, key)
	case r.Method == http.MethodGet && !exists:
		s3test.Refuse(w, http.StatusNotFound, "NoSuchKey")
	case r.Method == http.MethodGet:
		if s.keepsOldest {
			data = s.oldest[key]
		}
		w.Header().Set("ETag", etagOf(data))
		_, _ = w.Write(data)
	case s.refuses:
		s3test.Refuse(w, http.StatusNotImplemented, "NotImplemented")
	case exists && r.Header.Get("If-None-Match") == "*", match != "" && match != etagOf(data):
		s3test.Refuse(w, http.StatusPreconditionFailed, "PreconditionFailed")
	default:
		if s.checksEarly {
			s.mu.Unlock()
			time.Sleep(50 * time.Millisecond)
			s.mu.Lock()
		}
		if s.objects[key] = body; !exists {
			s.oldest[key] = body
		}
		w.Header().Set("ETag", etagOf(body))
	}
}

func TestProbeRefusesAnUnsafeService(t *testing.T) {
	for why, service := range map[string]*imitation{
		"":                                       {},
		"ignores the If-Match header":            {ignores: "If-Match"},
		"ignores the If-None-Match header":       {ignores: "If-None-Match"},
		"its conditional writes are not atomic":  {checksEarly: true},
		"does not implement conditional writes":  {refuses: true},
		"a read does not show the write before ": {keepsOldest: true},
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
			if server.Close(); len(service.objects) != left {
				t.Errorf("%d objects are left, want %d", len(service.objects), left)
			}
		})
	}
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
	left, err := os.ReadDir(server.Dir(location))
	if err != nil || len(left) != 1 || left[0].Name() != rootKey {
		t.Errorf("the store holds %v, %v; want only its root", left, err)
	}
}
