//go:build !purego

#include "textflag.h"

// FOLD moves a pair of words one stride on, and adds the data there.
#define FOLD(pair, data) \
	VPCLMULQDQ $0x00, X4, pair, X5;   \
	VPCLMULQDQ $0x11, X4, pair, pair; \
	VPXOR      data, X5, X5;          \
	VPXOR      X5, pair, pair

// func fold(folded *[stride]byte, state uint64, factors *[2]uint64, data []byte)
TEXT ·fold(SB), NOSPLIT, $0-48
	MOVQ    data_base+24(FP), SI
	MOVQ    data_len+32(FP), DI
	LEAQ    -64(SI)(DI*1), DI // the last stride
	MOVQ    factors+16(FP), AX
	VMOVDQU (AX), X4
	MOVQ    state+8(FP), AX
	VMOVQ   AX, X0
	VPXOR   (SI), X0, X0
	VMOVDQU 16(SI), X1
	VMOVDQU 32(SI), X2
	VMOVDQU 48(SI), X3

next:
	ADDQ $64, SI
	FOLD(X0, (SI))
	FOLD(X1, 16(SI))
	FOLD(X2, 32(SI))
	FOLD(X3, 48(SI))
	CMPQ SI, DI
	JCS  next

	MOVQ    folded+0(FP), DI
	VMOVDQU X0, (DI)
	VMOVDQU X1, 16(DI)
	VMOVDQU X2, 32(DI)
	VMOVDQU X3, 48(DI)
	RET
