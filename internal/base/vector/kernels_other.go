//go:build !amd64 && !arm64

package vector

// There is no assembly for this processor, so the functions below are never called.
const accelerated = false

func productsAsm(_, _ *byte, _ int) (ab, bb float32) { return 0, 0 }

func squaredDistanceAsm(_, _ *byte, _ int) float32 { return 0 }

func codeProductsAsm(*int32, int, *int16, int, *byte, int) {}
