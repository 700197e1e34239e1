// Package durability holds the tests that take the whole engine through crashes,
// failing disks, damage, races and hostile sizes, and those that keep its storage
// format and its Go API from changing. It has no code of its own.
package durability
