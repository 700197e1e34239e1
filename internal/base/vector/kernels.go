//go:build amd64 || arm64

package vector

// Each of these needs a length that is a multiple of Block, and not zero. The
// size of a vector of floats is in bytes.

//go:noescape
func productsAsm(a, b *byte, size int) (ab, bb float32)

//go:noescape
func squaredDistanceAsm(a, b *byte, size int) float32

//go:noescape
func codeProductsAsm(sums *int32, rows int, query *int16, width int, codes *byte, stride int)
