// Package tck runs the scenarios of the openCypher Technology Compatibility Kit
// against Ramus. The kit is not part of this repository: the test reads it from
// ../shared/data/opencypher-tck beside the checkout, or from the folder given by -kit.
package tck
