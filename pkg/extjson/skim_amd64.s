//go:build !purego

#include "textflag.h"

// SPLAT fills a register with one byte, given four times.
#define SPLAT(four, reg) \
	MOVL   $four, AX; \
	MOVD   AX, reg;   \
	PSHUFL $0, reg, reg

// MATCH stores the bits of the bytes of X0 that equal those of reg.
#define MATCH(reg, field) \
	MOVO     X0, X1;  \
	PCMPEQB  reg, X1; \
	PMOVMSKB X1, AX;  \
	MOVW     AX, field(DI)

// func classify(block *[64]byte, c *classes)
TEXT ·classify(SB), NOSPLIT, $0-16
	MOVQ block+0(FP), SI
	MOVQ c+8(FP), DI
	SPLAT(0x22222222, X2) // quote
	SPLAT(0x5c5c5c5c, X3) // backslash
	SPLAT(0x7b7b7b7b, X4) // opening brace
	SPLAT(0x7d7d7d7d, X5) // closing brace
	SPLAT(0x0a0a0a0a, X6) // newline
	SPLAT(0x2f2f2f2f, X7) // slash
	SPLAT(0x08080808, X8)
	SPLAT(0x1f1f1f1f, X9)
	SPLAT(0x60606060, X10) // backtick
	MOVQ $4, CX

	// Each round gives 16 bits of each class.
round:
	MOVOU (SI), X0
	MATCH(X2, 0)
	MATCH(X3, 8)
	MATCH(X4, 16)
	MATCH(X5, 24)
	MATCH(X6, 32)

	// The single quote and the slash differ only in bit 3.
	MOVO     X0, X1
	POR      X8, X1
	PCMPEQB  X7, X1
	MOVO     X0, X11
	PCMPEQB  X10, X11
	POR      X11, X1
	PMOVMSKB X1, AX
	MOVW     AX, 40(DI)

	// A control character is its own minimum with 1f.
	MOVO     X0, X1
	PMINUB   X9, X1
	PCMPEQB  X0, X1
	PMOVMSKB X1, AX
	MOVW     AX, 48(DI)

	ADDQ $16, SI
	ADDQ $2, DI
	DECQ CX
	JNZ  round
	RET
