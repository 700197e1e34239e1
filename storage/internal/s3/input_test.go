package s3

import (
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// deafAddress returns an address that refuses connections, and that nothing
// else can take: the near end of a connection to the server.
func deafAddress(t *testing.T, server *s3test.Server) string {
	conn, err := net.Dial("tcp", strings.TrimPrefix(server.URL, "http://"))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn.LocalAddr().String()
}

func TestBadSettings(t *testing.T) {
	const secret, endpoint = "do-not-print-me", "AWS_ENDPOINT_URL_S3"
	server := s3test.Start(t)
	proxy, store, deaf := server.Proxy(t), seed(t, server), deafAddress(t, server)
	host := strings.TrimPrefix(proxy.URL, "http://")
	for _, c := range []struct {
		location, variable, value string
		kind                      fault.Code
		words                     string
	}{
		{"s3://absent/store", "", "", fault.NotFound, `there is no bucket "absent"`},
		{store, "AWS_SECRET_ACCESS_KEY", secret, fault.Forbidden, "the secret key is wrong"},
		{store, "AWS_ACCESS_KEY_ID", secret, fault.Forbidden, "does not know the access key"},
		{store, "AWS_REGION", "eu-west-1", fault.InvalidInput, "AWS_REGION"},
		{store, endpoint, "http://" + deaf, fault.Unavailable, "cannot reach http://" + deaf},
		{store, endpoint, "https://" + host, fault.Unavailable, "HTTP response to HTTPS client"},
		{store, endpoint, "http://me:" + secret + "@" + host, fault.InvalidInput, "no credentials in it"},
		{store, endpoint, host, fault.InvalidInput, "must look like https://host:port"},
		{store, "RAMUS_CACHE_MB", "lots", fault.InvalidInput, "RAMUS_CACHE_MB"},
		{"s3://me:" + secret + "@ramus/store", "", "", fault.InvalidInput, "s3://bucket/prefix"},
		{"s3://me:a/" + secret + "@ramus/store", "", "", fault.InvalidInput, "s3://bucket/prefix"},
		{"s3://ramus/store?key=" + secret, "", "", fault.InvalidInput, "s3://bucket/prefix"},
		{"s3://", "", "", fault.InvalidInput, "does not name a bucket"},
		{"s3://ramus/a/../b", "", "", fault.InvalidInput, `has the part ".."`},
		{"s3://ramus/a//b", "", "", fault.InvalidInput, `has the part ""`},
		{"s3://ramus/" + strings.Repeat("x", 900), "", "", fault.InvalidInput, "may have 800 bytes"},
	} {
		t.Run(c.words, func(t *testing.T) {
			s3test.Use(t, proxy.URL)
			proxy.Take()
			if c.variable != "" {
				t.Setenv(c.variable, c.value)
			}
			for _, create := range []bool{false, true} {
				_, err := Open(t.Context(), c.location, create, noPins)
				wantError(t, err, c.kind, c.words)
				if strings.Contains(err.Error(), secret) || strings.Contains(err.Error(), s3test.SecretKey) {
					t.Errorf("%v gives away a secret", err)
				}
				if got := proxy.Take().Total(); got > 1 {
					t.Errorf("the error took %d requests", got)
				}
			}
		})
	}
}

func TestLocationsThatHoldNoStore(t *testing.T) {
	server := s3test.Start(t)
	m := newFixture(t, server, quick()).machine()
	must(t, m.bucket.Put(t.Context(), "photos/cat.jpg", []byte("cat")))
	must(t, m.bucket.Put(t.Context(), "other/"+rootKey, []byte("of a tree")))
	must(t, m.bucket.Put(t.Context(), "newer/"+rootKey, []byte("ramus store format 99\n")))
	for _, c := range []struct {
		folder string
		create bool
		kind   fault.Code
		words  string
	}{
		{"empty", false, fault.NotFound, "ramus init"},
		{"photos", true, fault.InvalidInput, `it is not empty (it holds "cat.jpg")`},
		{"other", true, fault.InvalidInput, "is not a Ramus store"},
		{"newer", true, fault.InvalidInput, "has store format 99"},
	} {
		m.proxy.Take()
		_, err := Open(t.Context(), m.bucket.String()+"/"+c.folder, c.create, noPins)
		wantError(t, err, c.kind, c.words)
		if got := m.proxy.Take(); got.Put+got.Delete > 0 {
			t.Errorf("opening %s wrote to it: %+v", c.folder, got)
		}
	}
}

func TestDamageIsReported(t *testing.T) {
	server := s3test.Start(t)
	for _, folder := range []string{headFolder, packFolder, runFolder, logFolder} {
		t.Run(folder, func(t *testing.T) {
			s := newFixture(t, server, tiny())
			writer := s.machine()
			writer.steps("main", 1, 30)
			for _, key := range writer.keys(folder) {
				o, err := writer.bucket.Get(t.Context(), key, "")
				must(t, err)
				o.Data[len(o.Data)/2] ^= 1
				must(t, writer.bucket.Put(t.Context(), key, o.Data))
			}
			m := s.machine()
			_, err := m.LogAt(t.Context(), "main", 1)
			for version := 1; version <= 30 && err == nil; version++ {
				_, err = m.Page(t.Context(), address(text("main", version)))
			}
			wantError(t, err, fault.Corrupt, s.location+"/"+folder)
		})
	}
}

func TestDamagedCacheCostsOnlyRequests(t *testing.T) {
	s := newFixture(t, s3test.Start(t), tiny())
	first := s.machine()
	first.steps("main", 1, 30)
	cached, err := filepath.Glob(filepath.Join(os.Getenv("RAMUS_CACHE_DIR"), "*", "*"))
	must(t, err)
	again := func() int {
		b, err := open(t.Context(), s.location, false, noPins, s.tuning)
		must(t, err)
		defer b.Close()
		first.proxy.Take()
		(&machine{b, t, first.proxy}).wantHistory("main", 30)
		return first.proxy.Take().Total()
	}
	if got := again(); got != 1 {
		t.Errorf("a second process on the machine made %d requests, want 1", got)
	}
	for _, path := range cached {
		damage(t, path)
	}
	if got := again(); got <= 1 {
		t.Errorf("a process with a damaged cache made %d requests", got)
	}
}

func TestCacheDoesNotOutliveItsStore(t *testing.T) {
	s := newFixture(t, s3test.Start(t), tiny())
	first := s.machine()
	first.steps("main", 1, 30)
	must(t, inParallel(t.Context(), first.keys(""), first.bucket.Delete))
	b, err := open(t.Context(), s.location, false, noPins, s.tuning)
	if err == nil {
		defer b.Close()
		_, err = b.Ref(t.Context(), "main")
	}
	wantError(t, err, fault.NotFound, "there is no store")

	b, err = open(t.Context(), s.location, true, noPins, s.tuning)
	must(t, err)
	defer b.Close()
	_, err = b.Page(t.Context(), address(text("main", 1)))
	wantError(t, err, backend.ErrNoPage, "")
	if s.server.Program == s3test.MinIO {
		// A PUT from the remembered head would create the missing key. A query reads the ref first.
		_, err = first.Ref(t.Context(), "main")
		must(t, err)
	}
	wantError(t, first.step("main", 31), backend.ErrMoved, "")
	wantError(t, first.step("other", 1), fault.Unavailable, "was replaced while it was open")
}

func TestCredentialsThatOnlyRead(t *testing.T) {
	s := newFixture(t, s3test.Start(t), tiny())
	s.machine().steps("main", 1, 20)
	sweep, err := s.machine().Sweep(t.Context())
	must(t, err)
	defer sweep.Close()
	m := s.machine()
	m.proxy.SetRule(func(r *http.Request) s3test.Fault {
		if r.Method != http.MethodGet {
			return s3test.Deny
		}
		return s3test.None
	})
	m.Session()
	m.wantHistory("main", 20)
	if stored, err := m.Hold(t.Context(), []backend.Hash{address(text("main", 1))}); !stored {
		t.Fatalf("cannot open an old version: %v", err)
	}
	wantError(t, m.step("main", 21), fault.Forbidden, "does not let these credentials write")
}
