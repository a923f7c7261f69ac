//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "kernels_amd64.h"

#define STATE R8
#define LEVEL R9    // the record of the innermost object or array
#define END R10     // its terminator
#define FULL R11    // past this, the output has no room for an element
#define ELEMENT R12 // the start of the current one in the document,
#define WRITTEN R13 // and in the output
#define WRAPPING R14
#define AT SI       // the next byte of the document
#define OUT DI      // and of the output

LANES(lowNibble, $0x0f0f0f0f0f0f0f0f)
LANES(tenThousand, $10000)
LANES(byTenThousand, $109951163)      // 2^40 / 10000
LANES(hundred, $0x0064006400640064)
LANES(byHundred, $0x147b147b147b147b) // 2^19 / 100
LANES(ten, $0x000a000a000a000a)
LANES(byTen, $0x199a199a199a199a)     // 2^16 / 10
LANES(half, $0.5)
LANES(million, $1e6)
LANES(hundredMillion, $1e8)

DATA  hexDigits<>(SB)/16, $"0123456789abcdef"
GLOBL hexDigits<>(SB), RODATA|NOPTR, $16

// OPEN writes what stands before a value in the style.
#define OPEN \
	VMOVDQU wrapping_opening(WRAPPING), Y0; \
	VMOVDQU Y0, (OUT);                      \
	ADDQ    wrapping_openingLen(WRAPPING), OUT

// DIGITS puts the 16 digits of AX in X0, and a bit in CX for each that is not zero.
// It halves the digits four times, the last three in all lanes at once.
#define DIGITS \
	MOVQ      $0xabcc77118461cefd, DX;     \
	MULXQ     AX, CX, DX;                  \
	SHRQ      $26, DX;                     \
	IMUL3Q    $100000000, DX, CX;          \
	SUBQ      CX, AX;                      \
	VMOVQ     DX, X0;                      \
	VPINSRQ   $1, AX, X0, X0;              \
	VPMULUDQ  byTenThousand<>(SB), X0, X1; \
	VPSRLQ    $40, X1, X1;                 \
	VPMULUDQ  tenThousand<>(SB), X1, X2;   \
	VPSUBQ    X2, X0, X0;                  \
	VPSLLQ    $32, X0, X0;                 \
	VPOR      X1, X0, X0;                  \
	VPMULHUW  byHundred<>(SB), X0, X1;     \
	VPSRLW    $3, X1, X1;                  \
	VPMULLW   hundred<>(SB), X1, X2;       \
	VPSUBW    X2, X0, X0;                  \
	VPSLLD    $16, X0, X0;                 \
	VPOR      X1, X0, X0;                  \
	VPMULHUW  byTen<>(SB), X0, X1;         \
	VPMULLW   ten<>(SB), X1, X2;           \
	VPSUBW    X2, X0, X0;                  \
	VPSLLW    $8, X0, X0;                  \
	VPOR      X1, X0, X0;                  \
	VPOR      zeroDigit<>(SB), X0, X0;     \
	VPCMPGTB  zeroDigit<>(SB), X0, X1;     \
	VPMOVMSKB X1, CX

// WHOLE writes the first count of those digits, without zeros in front of the last.
#define WHOLE(count) \
	ORL     $(1<<(count-1)), CX;  \
	TZCNTL  CX, AX;               \
	LEAQ    places<>(SB), DX;     \
	VPSHUFB (DX)(AX*1), X0, X1;   \
	VMOVDQU X1, (OUT);            \
	SUBQ    AX, OUT;              \
	ADDQ    $count, OUT

// SIGN writes a minus if BX is negative.
#define SIGN \
	MOVB $'-', (OUT); \
	SHRQ $63, BX;     \
	ADDQ BX, OUT

// func printKernel(k *printing, dst, doc []byte)
//
// No load reaches more than 32 bytes past END. A value of a fixed size is printed
// even if it passes END, and the kernel stops after it.
TEXT ·printKernel(SB), NOSPLIT, $0-56
	MOVQ    k+0(FP), STATE
	MOVQ    dst_base+8(FP), OUT
	MOVQ    dst_cap+24(FP), FULL
	LEAQ    -const_kernelRoom(OUT)(FULL*1), FULL
	ADDQ    dst_len+16(FP), OUT
	MOVQ    doc_base+32(FP), AT
	ADDQ    printing_at(STATE), AT
	IMUL3Q  $printLevel__size, printing_level(STATE), LEVEL
	LEAQ    printing_levels(STATE)(LEVEL*1), LEVEL
	LOAD_SPECIALS

resume:
	MOVQ    doc_base+32(FP), END
	ADDQ    printLevel_end(LEVEL), END
	PCALIGN $32

element:
	MOVQ    AT, ELEMENT
	MOVQ    OUT, WRITTEN
	CMPQ    OUT, FULL
	JHI     stop
	CMPQ    AT, END
	JAE     leave
	MOVBLZX (AT), BX
	VMOVDQU 1(AT), Y0
	PLAIN_LENGTH(CX)
	CMPB    1(AT)(CX*1), $0
	JNE     stop
	CMPB    1(AT), $'$'
	JEQ     stop
	LEAQ    2(AT)(CX*1), AT
	MOVW    $(','|'"'<<8), (OUT)
	INCQ    OUT
	CMPB    printLevel_bracket(LEVEL), $'['
	JEQ     value
	VMOVDQU Y0, 1(OUT)
	MOVW    $('"'|':'<<8), 1(OUT)(CX*1)
	LEAQ    3(OUT)(CX*1), OUT

value:
	CMPL BX, STRING
	JNE  notString
	MOVL (AT), CX
	LEAQ 4(AT)(CX*1), DX
	CMPQ DX, END
	JHI  stop
	SUBL $1, CX
	JCS  stop
	CMPB -1(DX), $0
	JNE  stop
	LEAQ (WRITTEN)(CX*1), AX
	CMPQ AX, FULL
	JHI  stop
	MOVB $'"', (OUT)
	MOVQ $-32, AX

	// The string's own NUL ends the copy at the latest, and must be the first special byte.
text:
	ADDQ    $32, AX
	VMOVDQU 4(AT)(AX*1), Y0
	VMOVDQU Y0, 1(OUT)(AX*1)
	PLAIN_LENGTH(BX)
	JCS     text
	ADDQ    BX, AX
	CMPQ    AX, CX
	JNE     stop
	MOVB    $'"', 1(OUT)(CX*1)
	LEAQ    2(OUT)(CX*1), OUT
	MOVQ    DX, AT
	JMP     element

notString:
	MOVQ    printing_style(STATE), WRAPPING
	CMPL    BX, DOUBLE
	JEQ     double
	CMPL    BX, INT32
	JNE     notNumber
	ADDQ    $style_int32, WRAPPING
	MOVLQSX (AT), BX
	ADDQ    $4, AT

integer:
	MOVQ    BX, AX
	NEGQ    AX
	CMOVQMI BX, AX
	MOVQ    $10000000000000000, DX
	CMPQ    AX, DX
	JAE     stop
	OPEN
	SIGN
	DIGITS
	WHOLE(16)

close:
	MOVL wrapping_closing(WRAPPING), AX
	MOVL AX, (OUT)
	ADDQ wrapping_closingLen(WRAPPING), OUT
	JMP  element

	// This is the short way of appendDouble: zero, or from 1e-4 to below 1e6, if eight decimals give it back.
double:
	ADDQ        $style_double, WRAPPING
	MOVQ        (AT), BX
	ADDQ        $8, AT
	MOVQ        BX, AX
	BTRQ        $63, AX
	VMOVQ       AX, X3
	VUCOMISD    million<>(SB), X3
	JAE         stop
	VMULSD      hundredMillion<>(SB), X3, X4
	VADDSD      half<>(SB), X4, X4
	VCVTTSD2SIQ X4, AX
	VCVTSI2SDQ  AX, X4, X4
	VDIVSD      hundredMillion<>(SB), X4, X4
	VUCOMISD    X3, X4
	JNE         stop
	JPS         stop
	LEAQ        -1(AX), DX
	CMPQ        DX, $9999
	JCS         stop
	OPEN
	SIGN
	DIGITS
	MOVL        CX, BX
	WHOLE(8)
	MOVB        $'.', (OUT)
	VPEXTRQ     $1, X0, 1(OUT)
	ORL         $(1<<8), BX
	BSRL        BX, BX
	LEAQ        -6(OUT)(BX*1), OUT // after the last decimal that is not zero, or the first
	JMP         close

notNumber:
	LEAL -DOCUMENT(BX), AX
	CMPL AX, $1
	JHI  notNested
	MOVL (AT), CX
	LEAQ (AT)(CX*1), DX
	CMPL CX, $5
	JCS  stop
	CMPQ DX, END
	JHI  stop
	CMPB -1(DX), $0
	JNE  stop
	MOVQ printing_level(STATE), CX
	CMPQ CX, printing_deepest(STATE)
	JGE  stop
	INCQ printing_level(STATE)
	ADDQ $printLevel__size, LEVEL
	LEAQ -1(DX), END
	MOVQ END, DX
	SUBQ doc_base+32(FP), DX
	MOVQ DX, printLevel_end(LEVEL)
	MOVQ OUT, DX
	SUBQ dst_base+8(FP), DX
	MOVQ DX, printLevel_start(LEVEL)
	IMUL3Q $('['-'{'), AX, AX
	ADDQ $'{', AX
	MOVQ AX, printLevel_bracket(LEVEL)
	ADDQ $4, AT
	JMP  element

notNested:
	CMPL BX, OBJECT_ID
	JEQ  objectID
	CMPL BX, NULL
	JEQ  null
	CMPL BX, BOOL
	JEQ  bool
	ADDQ $style_int64, WRAPPING
	CMPL BX, INT64
	JEQ  long
	ADDQ $(style_date-style_int64), WRAPPING
	CMPL BX, DATE
	JNE  stop

long:
	CMPB wrapping_available(WRAPPING), $0
	JEQ  stop
	MOVQ (AT), BX
	ADDQ $8, AT
	JMP  integer

objectID:
	ADDQ       $style_objectID, WRAPPING
	OPEN
	VMOVDQU    (AT), X0
	VPSRLW     $4, X0, X1
	VPAND      lowNibble<>(SB), X0, X0
	VPAND      lowNibble<>(SB), X1, X1
	VMOVDQU    hexDigits<>(SB), X2
	VPSHUFB    X0, X2, X0
	VPSHUFB    X1, X2, X1
	VPUNPCKLBW X0, X1, X2
	VPUNPCKHBW X0, X1, X1
	VMOVDQU    X2, (OUT)
	VMOVQ      X1, 16(OUT)
	ADDQ       $12, AT
	ADDQ       $24, OUT
	JMP        close

null:
	MOVL $('n'|'u'<<8|'l'<<16|'l'<<24), (OUT)
	ADDQ $4, OUT
	JMP  element

bool:
	MOVBLZX (AT), AX
	INCQ    AT
	CMPL    AX, $1
	JHI     stop
	MOVL    $('f'|'a'<<8|'l'<<16|'s'<<24), CX
	MOVL    $('t'|'r'<<8|'u'<<16|'e'<<24), DX
	CMOVLEQ DX, CX
	MOVL    CX, (OUT)
	MOVB    $'e', 4(OUT)
	ADDQ    $5, OUT
	SUBQ    AX, OUT
	JMP     element

	// The first comma becomes the bracket. Its partner's code is two more.
leave:
	JNE     stop
	INCQ    AT
	MOVQ    dst_base+8(FP), DX
	ADDQ    printLevel_start(LEVEL), DX
	MOVQ    printLevel_bracket(LEVEL), AX
	MOVB    AX, (DX)
	INCQ    DX
	CMPQ    DX, OUT
	CMOVQHI DX, OUT // it was empty
	ADDL    $2, AX
	MOVB    AX, (OUT)
	INCQ    OUT
	SUBQ    $printLevel__size, LEVEL
	DECQ    printing_level(STATE)
	JPL     resume
	MOVQ    OUT, WRITTEN

	// What has been written of the current element does not count.
stop:
	SUBQ doc_base+32(FP), ELEMENT
	MOVQ ELEMENT, printing_at(STATE)
	SUBQ dst_base+8(FP), WRITTEN
	MOVQ WRITTEN, printing_written(STATE)
	VZEROUPPER
	RET
