// Package release says which build of Ramus this is.
package release

import (
	"regexp"
	"runtime/debug"
)

// Format is the version of the storage format that this build writes, and the newest that it reads.
const Format = 2

// Build names the source that a program was built from.
type Build struct {
	// Version is the module's, which the Go toolchain takes from Git, or "devel".
	Version string
	// Commit is the start of the commit's hash, or "unknown".
	Commit string
}

const commitDigits = 12

// This returns the build of the running program.
func This() Build {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = &debug.BuildInfo{}
	}
	return buildOf(info)
}

func buildOf(info *debug.BuildInfo) Build {
	build := Build{Version: "devel", Commit: "unknown"}
	if version := info.Main.Version; version != "" && version != "(devel)" {
		build.Version = version
	}
	// A module that was downloaded has no checkout, but a version without a tag ends with its commit.
	if found := regexp.MustCompile(`\d{14}-([0-9a-f]{12})$`).FindStringSubmatch(build.Version); found != nil {
		build.Commit = found[1]
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			build.Commit = setting.Value[:min(len(setting.Value), commitDigits)]
		}
	}
	return build
}
