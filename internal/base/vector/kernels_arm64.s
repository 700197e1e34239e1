#include "textflag.h"

// Go's assembler lacks these instructions. Each takes the numbers of its
// registers, and d is the destination.
#define FADD_4S(m, n, d) WORD $(0x4E20D400 | m<<16 | n<<5 | d)
#define FSUB_4S(m, n, d) WORD $(0x4EA0D400 | m<<16 | n<<5 | d)
#define FADDP_4S(m, n, d) WORD $(0x6E20D400 | m<<16 | n<<5 | d)
// These widen the lower and the upper eight bytes, with their signs.
#define SXTL_8H(n, d) WORD $(0x0F08A400 | n<<5 | d)
#define SXTL2_8H(n, d) WORD $(0x4F08A400 | n<<5 | d)
// These add the products of the lower and the upper four 16-bit numbers.
#define SMLAL_4S(m, n, d) WORD $(0x0E608000 | m<<16 | n<<5 | d)
#define SMLAL2_4S(m, n, d) WORD $(0x4E608000 | m<<16 | n<<5 | d)

#define CLEAR(a, b, c, d) \
	VEOR a.B16, a.B16, a.B16; \
	VEOR b.B16, b.B16, b.B16; \
	VEOR c.B16, c.B16, c.B16; \
	VEOR d.B16, d.B16, d.B16

// SUM_FLOATS leaves the sum of the sixteen floats of four registers in the first of a.
#define SUM_FLOATS(a, b, c, d) \
	FADD_4S(b, a, a);  \
	FADD_4S(d, c, c);  \
	FADD_4S(c, a, a);  \
	FADDP_4S(a, a, a); \
	FADDP_4S(a, a, a)

// func productsAsm(a, b *byte, size int) (ab, bb float32)
TEXT ·productsAsm(SB), NOSPLIT, $0-32
	MOVD a+0(FP), R0
	MOVD b+8(FP), R1
	MOVD size+16(FP), R2
	CLEAR(V0, V1, V2, V3)
	CLEAR(V4, V5, V6, V7)

block:
	VLD1.P 64(R0), [V16.B16, V17.B16, V18.B16, V19.B16]
	VLD1.P 64(R1), [V20.B16, V21.B16, V22.B16, V23.B16]
	VFMLA  V16.S4, V20.S4, V0.S4
	VFMLA  V17.S4, V21.S4, V1.S4
	VFMLA  V18.S4, V22.S4, V2.S4
	VFMLA  V19.S4, V23.S4, V3.S4
	VFMLA  V20.S4, V20.S4, V4.S4
	VFMLA  V21.S4, V21.S4, V5.S4
	VFMLA  V22.S4, V22.S4, V6.S4
	VFMLA  V23.S4, V23.S4, V7.S4
	SUBS   $64, R2
	BGT    block

	SUM_FLOATS(0, 1, 2, 3)
	SUM_FLOATS(4, 5, 6, 7)
	FMOVS F0, ab+24(FP)
	FMOVS F4, bb+28(FP)
	RET

// func squaredDistanceAsm(a, b *byte, size int) float32
TEXT ·squaredDistanceAsm(SB), NOSPLIT, $0-28
	MOVD a+0(FP), R0
	MOVD b+8(FP), R1
	MOVD size+16(FP), R2
	CLEAR(V0, V1, V2, V3)

block:
	VLD1.P 64(R0), [V16.B16, V17.B16, V18.B16, V19.B16]
	VLD1.P 64(R1), [V20.B16, V21.B16, V22.B16, V23.B16]
	FSUB_4S(20, 16, 16)
	FSUB_4S(21, 17, 17)
	FSUB_4S(22, 18, 18)
	FSUB_4S(23, 19, 19)
	VFMLA  V16.S4, V16.S4, V0.S4
	VFMLA  V17.S4, V17.S4, V1.S4
	VFMLA  V18.S4, V18.S4, V2.S4
	VFMLA  V19.S4, V19.S4, V3.S4
	SUBS   $64, R2
	BGT    block

	SUM_FLOATS(0, 1, 2, 3)
	FMOVS F0, ret+24(FP)
	RET

// func codeProductsAsm(sums *int32, rows int, query *int16, width int, codes *byte, stride int)
TEXT ·codeProductsAsm(SB), NOSPLIT, $0-48
	MOVD sums+0(FP), R0
	MOVD rows+8(FP), R1
	MOVD query+16(FP), R2
	MOVD width+24(FP), R3
	MOVD codes+32(FP), R4
	MOVD stride+40(FP), R5

row:
	MOVD R2, R6
	MOVD R4, R7
	MOVD R3, R8
	CLEAR(V0, V1, V2, V3)

block:
	VLD1.P 32(R6), [V16.H8, V17.H8]
	VLD1.P 16(R7), [V18.B16]
	SXTL_8H(18, 19)
	SXTL2_8H(18, 20)
	SMLAL_4S(16, 19, 0)
	SMLAL2_4S(16, 19, 1)
	SMLAL_4S(17, 20, 2)
	SMLAL2_4S(17, 20, 3)
	SUBS   $16, R8
	BGT    block

	VADD   V1.S4, V0.S4, V0.S4
	VADD   V3.S4, V2.S4, V2.S4
	VADD   V2.S4, V0.S4, V0.S4
	VADDV  V0.S4, V0
	VMOV   V0.S[0], R9
	MOVW   (R0), R10
	ADDW   R9, R10
	MOVW.P R10, 4(R0)
	ADD    R5, R4
	SUBS   $1, R1
	BGT    row
	RET
