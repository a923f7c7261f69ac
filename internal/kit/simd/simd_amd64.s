//go:build !purego

#include "textflag.h"

// SPLAT fills a register with a byte. It uses AX and X15.
#define SPLAT(value, reg) \
	MOVL         $value, AX; \
	VMOVD        AX, X15;    \
	VPBROADCASTB X15, reg

#define BLOCK Y0
#define BEFORE Y1 // the block before
#define FAULTS Y2
#define FIRST_HIGH Y8
#define FIRST_LOW Y9
#define SECOND_HIGH Y10
#define NIBBLE Y11
#define BELOW_E0 Y12
#define BELOW_F0 Y13
#define TOP_BIT Y14

// func validUTF8(text []byte) bool
TEXT ·validUTF8(SB), NOSPLIT, $32-25
	MOVQ           text_base+0(FP), SI
	MOVQ           text_len+8(FP), CX // left; negative once the last block is loaded
	VBROADCASTI128 ·pairFaults+0(SB), FIRST_HIGH
	VBROADCASTI128 ·pairFaults+16(SB), FIRST_LOW
	VBROADCASTI128 ·pairFaults+32(SB), SECOND_HIGH
	SPLAT(0x0f, NIBBLE)
	SPLAT(0x60, BELOW_E0)
	SPLAT(0x70, BELOW_F0)
	SPLAT(0x80, TOP_BIT)
	VPXOR          BEFORE, BEFORE, BEFORE
	VPXOR          FAULTS, FAULTS, FAULTS

next:
	CMPQ CX, $32
	JAE  check

	// The last block is padded with at least one zero, which shows up a character that is cut.
	VPXOR   BLOCK, BLOCK, BLOCK
	VMOVDQU BLOCK, (SP)
	XORL    DX, DX

copy:
	CMPQ DX, CX
	JAE  copied
	MOVB (SI)(DX*1), AX
	MOVB AX, (SP)(DX*1)
	INCQ DX
	JMP  copy

copied:
	MOVQ SP, SI

check:
	// Y4, Y5 and Y6 have for each byte those one, two and three places before it.
	VMOVDQU    (SI), BLOCK
	VPERM2I128 $0x21, BLOCK, BEFORE, Y3
	VPALIGNR   $15, Y3, BLOCK, Y4
	VPALIGNR   $14, Y3, BLOCK, Y5
	VPALIGNR   $13, Y3, BLOCK, Y6

	VPSRLW  $4, Y4, Y3
	VPAND   NIBBLE, Y3, Y3
	VPSHUFB Y3, FIRST_HIGH, Y3
	VPAND   NIBBLE, Y4, Y4
	VPSHUFB Y4, FIRST_LOW, Y4
	VPAND   Y4, Y3, Y3
	VPSRLW  $4, BLOCK, Y4
	VPAND   NIBBLE, Y4, Y4
	VPSHUFB Y4, SECOND_HIGH, Y4
	VPAND   Y4, Y3, Y3

	// A second continuation in a row is due exactly where a long character started two or three places before.
	VPSUBUSB BELOW_E0, Y5, Y5
	VPSUBUSB BELOW_F0, Y6, Y6
	VPOR     Y6, Y5, Y5
	VPAND    TOP_BIT, Y5, Y5
	VPXOR    Y5, Y3, Y3
	VPOR     Y3, FAULTS, FAULTS

	VMOVDQA BLOCK, BEFORE
	ADDQ    $32, SI
	SUBQ    $32, CX
	JGE     next

	VPTEST FAULTS, FAULTS
	SETEQ  ret+24(FP)
	VZEROUPPER
	RET

DATA escapes<>+0(SB)/4, $0x02020202
DATA escapes<>+4(SB)/4, $0x20202020
DATA escapes<>+8(SB)/4, $0x5c5c5c5c
GLOBL escapes<>(SB), RODATA|NOPTR, $12

// func indexEscape(text []byte) (index int, ascii bool)
TEXT ·indexEscape(SB), NOSPLIT, $0-33
	MOVQ         text_base+0(FP), SI
	MOVQ         text_len+8(FP), DI
	SUBQ         $32, DI            // where the last block starts
	VPBROADCASTD escapes<>+0(SB), Y3
	VPBROADCASTD escapes<>+4(SB), Y4
	VPBROADCASTD escapes<>+8(SB), Y5
	XORL         CX, CX             // where this one does
	XORL         R8, R8             // the top bits so far

block:
	// Flipping bit 1 takes the quote to 0x20, right above the controls.
	VMOVDQU   (SI)(CX*1), Y0
	VPXOR     Y3, Y0, Y1
	VPMINUB   Y4, Y1, Y2
	VPCMPEQB  Y1, Y2, Y1
	VPCMPEQB  Y5, Y0, Y2
	VPOR      Y2, Y1, Y1
	VPMOVMSKB Y1, AX
	VPMOVMSKB Y0, BX
	TESTL     AX, AX
	JNZ       found
	CMPQ      CX, DI
	JEQ       found
	ORL       BX, R8

	// The last block overlaps the one before.
	ADDQ    $32, CX
	CMPQ    CX, DI
	CMOVQHI DI, CX
	JMP     block

found:
	TZCNTL AX, AX // 32 if there is none
	ADDQ   AX, CX
	MOVQ   CX, index+24(FP)
	BZHIL  AX, BX, BX
	ORL    BX, R8
	SETEQ  ascii+32(FP)
	VZEROUPPER
	RET

// WIDEN takes four values into the least and the greatest of their lanes.
#define WIDEN(values, least, most) \
	VMOVDQU   values, Y4           \
	VPCMPGTQ  Y4, least, Y5        \
	VPCMPGTQ  most, Y4, Y6         \
	VBLENDVPD Y5, Y4, least, least \
	VBLENDVPD Y6, Y4, most, most

// func laneRanges(extremes *[16]uint64, values []uint64)
TEXT ·laneRanges(SB), NOSPLIT, $0-32
	MOVQ values_base+8(FP), SI
	MOVQ values_len+16(FP), DI
	LEAQ -64(SI)(DI*8), DI

	// The last eight come first, and may overlap those before.
	VMOVDQU (DI), Y0
	VMOVDQU 32(DI), Y1
	VMOVDQA Y0, Y2
	VMOVDQA Y1, Y3

eight:
	WIDEN((SI), Y0, Y2)
	WIDEN(32(SI), Y1, Y3)
	ADDQ $64, SI
	CMPQ SI, DI
	JCS  eight

	MOVQ    extremes+0(FP), DI
	VMOVDQU Y0, (DI)
	VMOVDQU Y1, 32(DI)
	VMOVDQU Y2, 64(DI)
	VMOVDQU Y3, 96(DI)
	VZEROUPPER
	RET
