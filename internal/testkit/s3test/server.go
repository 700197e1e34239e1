// Package s3test gives tests an S3 service on loopback: a real versitygw, and a
// proxy in front of it that counts requests and injects faults.
package s3test

import (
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

// Server is a running versitygw.
type Server struct {
	// URL is the endpoint.
	URL    string
	dir    string
	stores atomic.Int64
}

// Start runs versitygw until t ends, or skips t if it is not installed.
func Start(t testing.TB) *Server {
	t.Helper()
	program := find()
	if program == "" {
		t.Skip("versitygw is not on PATH or in GOPATH/bin; run: go install github.com/versity/versitygw/cmd/versitygw@v1.8.0")
	}
	s := &Server{dir: t.TempDir()}
	if err := os.Mkdir(filepath.Join(s.dir, Bucket), 0o755); err != nil {
		t.Fatal(err)
	}
	var err error
	// Another process may take the port before versitygw does.
	for range 3 {
		if err = s.launch(t, program); err == nil {
			return s
		}
	}
	t.Fatal(err)
	return nil
}

func find() string {
	places := []string{"versitygw"}
	for _, dir := range filepath.SplitList(build.Default.GOPATH) {
		places = append(places, filepath.Join(dir, "bin", "versitygw"))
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
	// A path of its own tells this server from another that has taken the port.
	health := fmt.Sprintf("/health-%d-%d", os.Getpid(), time.Now().UnixNano())
	ctx, kill := context.WithCancel(context.Background())
	cmd := exec.CommandContext(ctx, program, "--port", address, "--access", AccessKey, "--secret", SecretKey,
		"--quiet", "--keep-alive", "--health", health, "posix", s.dir)
	var output strings.Builder
	cmd.Env, cmd.Stdout, cmd.Stderr = []string{"AWS_EC2_METADATA_DISABLED=true"}, &output, &output
	EndWithParent(cmd)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		err = cmd.Run()
	}()
	stop := func() { kill(); <-ended }
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: time.Second}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		if reply, err := client.Get(s.URL + health); err == nil && reply.Body.Close() == nil && reply.StatusCode == http.StatusOK {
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
	return fmt.Errorf("versitygw did not start: %w\n%s", err, &output)
}

// Location returns a place in Bucket that no other call has returned.
func (s *Server) Location() string { return fmt.Sprintf("s3://%s/store%d", Bucket, s.stores.Add(1)) }

// Dir returns the folder in which a location's objects are files.
func (s *Server) Dir(location string) string {
	return filepath.Join(s.dir, filepath.FromSlash(strings.TrimPrefix(location, "s3://")))
}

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
		"AWS_REGION=us-east-1",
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
