package tests

import (
	"testing"

	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

func TestS3Scripts(t *testing.T) {
	server := s3test.Start(t)
	s3test.Use(t, server.URL)
	runScripts(t, func(*testing.T) string { return server.Location() })
}
