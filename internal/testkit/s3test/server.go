// Package s3test gives tests an S3 service on loopback: a real versitygw or
// MinIO, and a proxy in front of it that counts requests, injects faults and
// imitates other services.
package s3test

import (
	"cmp"
	"context"
	"fmt"
	"go/build"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// The credentials that every Server accepts.
const (
	AccessKey = "ramus-test-access"
	SecretKey = "ramus-test-secret"
)

// Bucket is a bucket that every Server has.
const Bucket = "ramus"

const region = "us-east-1"

// Program names a server's executable.
type Program string

// The programs that a test can start.
const (
	Versity Program = "versitygw"
	MinIO   Program = "minio"
)

// Server is a running Program.
type Server struct {
	// URL is the endpoint.
	URL     string
	Program Program
	// Folder is where the program keeps its objects.
	Folder string
	// Imitation, if not nil, applies to each Proxy that is started afterwards.
	Imitation Imitation
	stores    atomic.Int64
}

// Start runs the program that RAMUS_TEST_S3 names, which is versitygw by default.
func Start(t testing.TB) *Server {
	t.Helper()
	return cmp.Or(Program(os.Getenv("RAMUS_TEST_S3")), Versity).Start(t)
}

// Start runs the program until t ends, or skips t if it is not installed.
func (p Program) Start(t testing.TB) *Server {
	t.Helper()
	install, known := map[Program]string{
		Versity: "go install github.com/versity/versitygw/cmd/versitygw@v1.8.0",
		MinIO:   "micromamba install -c conda-forge minio-server",
	}[p]
	if !known {
		t.Fatalf("RAMUS_TEST_S3 is %q; give %s or %s", p, Versity, MinIO)
	}
	path := p.find()
	if path == "" {
		t.Skipf("%s is not on PATH or in GOPATH/bin; run: %s", p, install)
	}
	s := &Server{Program: p}
	var err error
	// Another process may take the port before the server does.
	for range 3 {
		err = s.launch(t, path)
		if err == nil {
			return s
		}
	}
	t.Fatal(err)
	return nil
}

func (p Program) find() string {
	places := []string{string(p)}
	for _, dir := range filepath.SplitList(build.Default.GOPATH) {
		places = append(places, filepath.Join(dir, "bin", string(p)))
	}
	for _, place := range places {
		if program, err := exec.LookPath(place); err == nil {
			return program
		}
	}
	return ""
}

func (s *Server) launch(t testing.TB, program string) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	address := listener.Addr().String()
	if err := listener.Close(); err != nil {
		return err
	}
	s.URL = "http://" + address
	s.Folder = t.TempDir()
	args := []string{"--port", address, "--access", AccessKey, "--secret", SecretKey, "--quiet", "--keep-alive", "posix", s.Folder}
	env := []string{"AWS_EC2_METADATA_DISABLED=true"}
	if s.Program == MinIO {
		args = []string{"server", "--address", address, "--quiet", s.Folder}
		env = append(env, "HOME="+t.TempDir(), "MINIO_ROOT_USER="+AccessKey, "MINIO_ROOT_PASSWORD="+SecretKey,
			"MINIO_SITE_REGION="+region, "MINIO_BROWSER=off", "MINIO_UPDATE=off")
	}
	ctx, kill := context.WithCancel(context.Background())
	cmd := exec.CommandContext(ctx, program, args...)
	var output strings.Builder
	cmd.Env, cmd.Stdout, cmd.Stderr = env, &output, &output
	EndWithParent(cmd)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		err = cmd.Run()
	}()
	stop := func() { kill(); <-ended }
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		if s.createBucket() {
			t.Cleanup(stop)
			return nil
		}
		select {
		case <-ended:
			deadline = time.Time{}
		case <-time.After(10 * time.Millisecond):
		}
	}
	stop()
	return fmt.Errorf("%s did not start: %w\n%s", s.Program, err, &output)
}

// createBucket fails until the server is ready. It also fails if another test's
// server has taken the port, because that one has the bucket already.
func (s *Server) createBucket() bool {
	r, err := http.NewRequest(http.MethodPut, s.URL+"/"+Bucket, nil)
	if err != nil {
		return false
	}
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 20 * time.Second}
	reply, err := client.Do(sign(r))
	return err == nil && reply.Body.Close() == nil && reply.StatusCode == http.StatusOK
}

// Location returns a place in Bucket that no other call has returned.
func (s *Server) Location() string { return fmt.Sprintf("s3://%s/store%d", Bucket, s.stores.Add(1)) }

// Env returns the environment, as NAME=value, that sends a process to an
// endpoint, with a new and empty cache. It overrides every AWS setting that
// could lead anywhere else.
func Env(t testing.TB, endpoint string) []string {
	dir := t.TempDir()
	env := []string{
		"AWS_ENDPOINT_URL=" + endpoint,
		"AWS_ENDPOINT_URL_S3=" + endpoint,
		"AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=false",
		"AWS_ACCESS_KEY_ID=" + AccessKey,
		"AWS_SECRET_ACCESS_KEY=" + SecretKey,
		"AWS_REGION=" + region,
		"AWS_EC2_METADATA_DISABLED=true",
		"AWS_CONFIG_FILE=" + filepath.Join(dir, "config"),
		"AWS_SHARED_CREDENTIALS_FILE=" + filepath.Join(dir, "credentials"),
		"RAMUS_CACHE_DIR=" + filepath.Join(dir, "cache"),
	}
	for _, name := range []string{
		"AWS_PROFILE", "AWS_DEFAULT_PROFILE", "AWS_SESSION_TOKEN", "AWS_ROLE_ARN", "AWS_WEB_IDENTITY_TOKEN_FILE",
		"AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CA_BUNDLE",
		"AWS_USE_FIPS_ENDPOINT", "AWS_USE_DUALSTACK_ENDPOINT", "AWS_DEFAULTS_MODE", "RAMUS_CACHE_MB",
	} {
		env = append(env, name+"=")
	}
	return env
}

// Use applies Env to this process until t ends. A store reads the environment
// when it is opened, so each call stands for another machine.
func Use(t testing.TB, endpoint string) {
	for _, setting := range Env(t, endpoint) {
		name, value, _ := strings.Cut(setting, "=")
		t.Setenv(name, value)
	}
}
