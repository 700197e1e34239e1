#include "textflag.h"

// SUM_FLOATS leaves the sum of the eight floats of y in the first of x, its lower half.
#define SUM_FLOATS(y, x) \
	VEXTRACTF128 $1, y, X8; \
	VADDPS       X8, x, x;  \
	VHADDPS      x, x, x;   \
	VHADDPS      x, x, x

// func productsAsm(a, b *byte, size int) (ab, bb float32)
TEXT ·productsAsm(SB), NOSPLIT, $0-32
	MOVQ   a+0(FP), SI
	MOVQ   b+8(FP), DI
	MOVQ   size+16(FP), CX
	XORQ   AX, AX
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3

block:
	VMOVUPS     (DI)(AX*1), Y4
	VMOVUPS     32(DI)(AX*1), Y5
	VFMADD231PS (SI)(AX*1), Y4, Y0
	VFMADD231PS 32(SI)(AX*1), Y5, Y1
	VFMADD231PS Y4, Y4, Y2
	VFMADD231PS Y5, Y5, Y3
	ADDQ        $64, AX
	CMPQ        AX, CX
	JLT         block

	VADDPS Y1, Y0, Y0
	VADDPS Y3, Y2, Y2
	SUM_FLOATS(Y0, X0)
	SUM_FLOATS(Y2, X2)
	VMOVSS X0, ab+24(FP)
	VMOVSS X2, bb+28(FP)
	VZEROUPPER
	RET

// func squaredDistanceAsm(a, b *byte, size int) float32
TEXT ·squaredDistanceAsm(SB), NOSPLIT, $0-28
	MOVQ   a+0(FP), SI
	MOVQ   b+8(FP), DI
	MOVQ   size+16(FP), CX
	XORQ   AX, AX
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1

block:
	VMOVUPS     (DI)(AX*1), Y4
	VMOVUPS     32(DI)(AX*1), Y5
	VSUBPS      (SI)(AX*1), Y4, Y4
	VSUBPS      32(SI)(AX*1), Y5, Y5
	VFMADD231PS Y4, Y4, Y0
	VFMADD231PS Y5, Y5, Y1
	ADDQ        $64, AX
	CMPQ        AX, CX
	JLT         block

	VADDPS Y1, Y0, Y0
	SUM_FLOATS(Y0, X0)
	VMOVSS X0, ret+24(FP)
	VZEROUPPER
	RET

// ADD_CODES adds to sum the products of the query in Y4 with sixteen codes of a row.
#define ADD_CODES(row, scratch, sum) \
	VPMOVSXBW (row)(AX*1), scratch; \
	VPMADDWD  Y4, scratch, scratch; \
	VPADDD    scratch, sum, sum

// func codeProductsAsm(sums *int32, rows int, query *int16, width int, codes *byte, stride int)
TEXT ·codeProductsAsm(SB), NOSPLIT, $0-48
	MOVQ sums+0(FP), DI
	MOVQ rows+8(FP), BX
	MOVQ query+16(FP), SI
	MOVQ width+24(FP), CX
	MOVQ codes+32(FP), R8
	MOVQ stride+40(FP), DX

	// Four rows at a time share each load of the query.
fourRows:
	CMPQ  BX, $4
	JLT   oneRow
	LEAQ  (R8)(DX*1), R9
	LEAQ  (R9)(DX*1), R10
	LEAQ  (R10)(DX*1), R11
	XORQ  AX, AX
	VPXOR Y0, Y0, Y0
	VPXOR Y1, Y1, Y1
	VPXOR Y2, Y2, Y2
	VPXOR Y3, Y3, Y3

fourBlocks:
	VMOVDQU (SI)(AX*2), Y4
	ADD_CODES(R8, Y5, Y0)
	ADD_CODES(R9, Y6, Y1)
	ADD_CODES(R10, Y7, Y2)
	ADD_CODES(R11, Y8, Y3)
	ADDQ    $16, AX
	CMPQ    AX, CX
	JLT     fourBlocks

	VPHADDD      Y1, Y0, Y0
	VPHADDD      Y3, Y2, Y2
	VPHADDD      Y2, Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPADDD       X1, X0, X0
	VPADDD       (DI), X0, X0
	VMOVDQU      X0, (DI)
	ADDQ         $16, DI
	LEAQ         (R11)(DX*1), R8
	SUBQ         $4, BX
	JMP          fourRows

oneRow:
	TESTQ BX, BX
	JEQ   done
	XORQ  AX, AX
	VPXOR Y0, Y0, Y0

oneBlock:
	VMOVDQU (SI)(AX*2), Y4
	ADD_CODES(R8, Y5, Y0)
	ADDQ    $16, AX
	CMPQ    AX, CX
	JLT     oneBlock

	VEXTRACTI128 $1, Y0, X1
	VPADDD       X1, X0, X0
	VPHADDD      X0, X0, X0
	VPHADDD      X0, X0, X0
	VMOVD        X0, AX
	ADDL         AX, (DI)
	ADDQ         $4, DI
	ADDQ         DX, R8
	DECQ         BX
	JMP          oneRow

done:
	VZEROUPPER
	RET
