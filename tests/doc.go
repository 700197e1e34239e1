// Package tests has the tests of the whole product, which use only its public
// API. The folder durability has those that inject faults.
package tests
