//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "kernels_amd64.h"

#define STATE R8
#define LEVEL R9    // the record of the innermost object or array
#define LAST R10    // past this, the text has no window left
#define FULL R11    // and the output has none
#define MEMBER R12  // the start of the current one in the text, before its comma,
#define WRITTEN R13 // and in the output
#define WANTED R14  // the type that the wrapper of a number stands for, or 0
#define AT SI       // the next byte of the text
#define OUT DI      // and of the output

LANES(five, $0x0505050505050505)
LANES(nine, $0x0909090909090909)
LANES(tenEach, $0x0a0a0a0a0a0a0a0a)
LANES(lowerCase, $0x2020202020202020)
LANES(letterA, $0x6161616161616161)

// The weights with which neighbours are joined.
LANES(bySixteens, $0x0110011001100110)
LANES(byTens, $0x010a010a010a010a)
LANES(byHundreds, $0x0001006400010064)
LANES(byTenThousands, $0x0001271000012710)

// START declares how a value starts.
#define START(name, text) \
	DATA  name<>(SB)/32, text; \
	GLOBL name<>(SB), RODATA|NOPTR, $32

START(anInt32, $"{\"$numberInt\":\"")
START(aDouble, $"{\"$numberDouble\":\"")
START(anInt64, $"{\"$numberLong\":\"")
START(aDate, $"{\"$date\":{\"$numberLong\":\"")
START(anObjectID, $"{\"$oid\":\"")

// IF_STARTS steps over the start of a wrapper and goes to its content, if Y0 has it.
#define IF_STARTS(name, length, type, content) \
	VPCMPEQB  name<>(SB), Y0, Y1;  \
	VPMOVMSKB Y1, AX;              \
	MOVL      type, WANTED;        \
	MOVL      $length, CX;         \
	NOTL      AX;                  \
	TESTL     $((1<<length)-1), AX; \
	JEQ       content

// SKIP_SPACE steps over one.
#define SKIP_SPACE \
	CMPB (AT), $' '; \
	JNE  2(PC);      \
	INCQ AT

// func parseKernel(k *parsing, out, text []byte)
//
// A window has room for a short name, any value but a string, and all closing brackets.
TEXT ·parseKernel(SB), NOSPLIT, $0-56
	MOVQ   k+0(FP), STATE
	MOVQ   out_base+8(FP), OUT
	MOVQ   out_cap+24(FP), FULL
	LEAQ   -const_windowSize(OUT)(FULL*1), FULL
	ADDQ   out_len+16(FP), OUT
	MOVQ   text_base+32(FP), AT
	MOVQ   text_len+40(FP), LAST
	LEAQ   -const_windowSize(AT)(LAST*1), LAST
	ADDQ   parsing_at(STATE), AT
	IMUL3Q $parseLevel__size, parsing_level(STATE), LEVEL
	LEAQ   parsing_levels(STATE)(LEVEL*1), LEVEL
	LOAD_SPECIALS
	MOVQ   AT, MEMBER
	MOVQ   OUT, WRITTEN
	CMPQ   AT, LAST
	JHI    stop
	CMPQ   parseLevel_count(LEVEL), $0
	JNE    next

first:
	MOVQ    AT, MEMBER
	MOVQ    OUT, WRITTEN
	MOVBLZX (AT), AX
	CMPB    AX, parseLevel_closer(LEVEL)
	JEQ     close
	JMP     member

	// A value counts only if a comma or the bracket follows: otherwise it may go on. BX has its type.
	PCALIGN $32

parsed:
	CMPB (AT), $','
	JNE  parsedLast
	MOVB BX, (WRITTEN)
	INCQ parseLevel_count(LEVEL)
	MOVQ AT, MEMBER
	MOVQ OUT, WRITTEN

comma:
	INCQ AT
	SKIP_SPACE

member:
	CMPQ    AT, LAST
	JHI     stop
	CMPQ    OUT, FULL
	JHI     stop
	CMPB    parseLevel_closer(LEVEL), $']'
	JEQ     index
	CMPB    (AT), $'"'
	JNE     stop
	VMOVDQU 1(AT), Y0
	PLAIN_LENGTH(CX)
	CMPW    1(AT)(CX*1), $('"'|':'<<8)
	JNE     stop
	VMOVDQU Y0, 1(OUT)
	MOVB    $0, 1(OUT)(CX*1)
	LEAQ    2(OUT)(CX*1), OUT
	LEAQ    3(AT)(CX*1), AT
	SKIP_SPACE

value:
	MOVBLZX (AT), AX
	CMPL    AX, $'"'
	JNE     notString
	XORL    DX, DX

text:
	VMOVDQU 1(AT)(DX*1), Y0
	VMOVDQU Y0, 4(OUT)(DX*1)
	PLAIN_LENGTH(CX)
	LEAQ    (DX)(CX*1), DX
	JCS     moreText
	CMPB    1(AT)(DX*1), $'"'
	JNE     stop
	LEAL    1(DX), AX
	MOVL    AX, (OUT)
	MOVB    $0, 4(OUT)(DX*1)
	LEAQ    5(OUT)(DX*1), OUT
	LEAQ    2(AT)(DX*1), AT
	MOVL    STRING, BX
	JMP     parsed

moreText:
	LEAQ (AT)(DX*1), AX
	CMPQ AX, LAST
	JHI  stop
	LEAQ (OUT)(DX*1), AX
	CMPQ AX, FULL
	JLS  text
	JMP  stop

parsedLast:
	MOVBLZX (AT), AX
	CMPB    AX, parseLevel_closer(LEVEL)
	JNE     stop
	MOVB    BX, (WRITTEN)

close:
	MOVB $0, (OUT)
	INCQ OUT
	INCQ AT
	MOVQ out_base+8(FP), DX
	ADDQ parseLevel_start(LEVEL), DX
	MOVQ OUT, AX
	SUBQ DX, AX
	MOVL AX, (DX)
	MOVQ AT, MEMBER
	MOVQ OUT, WRITTEN
	SUBQ $parseLevel__size, LEVEL
	DECQ parsing_level(STATE)
	JMI  stop

next:
	MOVBLZX (AT), AX
	CMPL    AX, $','
	JEQ     comma
	CMPB    AX, parseLevel_closer(LEVEL)
	JEQ     close
	JMP     stop

	// The key of an item is halved into its digits twice, the second time in both lanes at once.
index:
	MOVQ   parseLevel_count(LEVEL), AX
	CMPQ   AX, $const_kernelItems
	JAE    stop
	IMUL3L $5243, AX, DX // 2^19 / 100
	SHRL   $19, DX
	IMUL3L $100, DX, CX
	SUBL   CX, AX
	SHLL   $16, AX
	ORL    DX, AX
	IMUL3L $103, AX, DX  // 2^10 / 10
	SHRL   $10, DX
	ANDL   $0x000f000f, DX
	IMUL3L $10, DX, CX
	SUBL   CX, AX
	SHLL   $8, AX
	ORL    DX, AX
	MOVL   AX, CX
	BTSL   $24, CX       // the last digit stays, though it be zero
	TZCNTL CX, CX
	ANDL   $24, CX
	ORL    $0x30303030, AX
	SHRL   CX, AX
	MOVQ   AX, 1(OUT)
	SHRL   $3, CX
	SUBQ   CX, OUT
	ADDQ   $6, OUT
	JMP    value

notString:
	CMPL    AX, $'{'
	JNE     notBrace
	CMPB    2(AT), $'$'
	JNE     object
	VMOVDQU (AT), Y0
	IF_STARTS(anInt32, 15, INT32, wrapped)
	IF_STARTS(aDouble, 18, DOUBLE, wrapped)
	IF_STARTS(anObjectID, 9, OBJECT_ID, objectID)
	IF_STARTS(aDate, 25, DATE, wrapped)
	IF_STARTS(anInt64, 16, INT64, wrapped)
	JMP     stop

notBrace:
	CMPL AX, $'9'
	JHI  notNumber
	XORL WANTED, WANTED
	XORL CX, CX

	// This is quickNumber. BX has the sign, CX the count of digits, and DX that of decimals.
wrapped:
	XORL      BX, BX
	CMPB      (AT)(CX*1), $'-'
	SETEQ     BX
	ADDQ      CX, AT
	ADDQ      BX, AT
	VMOVDQU   (AT), X0
	VPSUBB    zeroDigit<>(SB), X0, X0
	VPMINUB   nine<>(SB), X0, X1
	VPCMPEQB  X0, X1, X1
	VPMOVMSKB X1, AX
	NOTL      AX
	TZCNTL    AX, CX
	JEQ       stop
	CMPL      CX, $1
	JEQ       3(PC)
	CMPB      (AT), $'0'
	JEQ       stop
	XORL      DX, DX
	ADDQ      CX, AT
	CMPB      (AT), $'.'
	JNE       digits
	SHRL      CX, AX
	SHRL      $1, AX
	TZCNTL    AX, DX
	JEQ       stop
	LEAQ      1(AT)(DX*1), AT

	// One shuffle leaves out the point, and puts zeros in front. Any digit past the 16 bytes is no comma, and so ends in a stop.
digits:
	LEAL         -16(CX)(DX*1), AX
	VMOVD        AX, X1
	VPBROADCASTB X1, X1
	VPADDB       places<>(SB), X1, X1
	DECL         CX
	VMOVD        CX, X2
	VPBROADCASTB X2, X2
	VPCMPGTB     X2, X1, X2
	VPSUBB       X2, X1, X1
	VPSHUFB      X1, X0, X0
	VPMADDUBSW   byTens<>(SB), X0, X0
	VPMADDWD     byHundreds<>(SB), X0, X0
	VPACKUSDW    X0, X0, X0
	VPMADDWD     byTenThousands<>(SB), X0, X0
	VMOVD        X0, AX
	VPEXTRD      $1, X0, CX
	IMUL3Q       $100000000, AX, AX
	ADDQ         CX, AX
	TESTL        DX, DX
	JNE          double
	NEGQ         BX
	XORQ         BX, AX
	SUBQ         BX, AX
	MOVQ         AX, (OUT)
	MOVLQSX      AX, CX
	MOVL         INT64, BX
	CMPL         WANTED, BX
	JEQ          long
	CMPL         WANTED, DATE
	JEQ          date
	CMPQ         AX, CX
	JNE          long
	MOVL         INT32, BX
	ADDQ         $4, OUT

unwrap:
	TESTL WANTED, WANTED
	JEQ   parsed
	CMPL  WANTED, BX
	JNE   stop
	CMPW  (AT), $('"'|'}'<<8)
	JNE   stop
	ADDQ  $2, AT
	JMP   parsed

double:
	LEAQ       ·powersOfTen(SB), CX
	VXORPD     X0, X0, X0
	VCVTSI2SDQ (CX)(DX*8), X0, X1
	VCVTSI2SDQ AX, X0, X0
	VDIVSD     X1, X0, X0
	VMOVQ      X0, AX
	SHLQ       $63, BX
	ORQ        BX, AX
	MOVQ       AX, (OUT)
	MOVL       DOUBLE, BX

long:
	ADDQ $8, OUT
	JMP  unwrap

date:
	MOVL (AT), AX
	SHLL $8, AX
	CMPL AX, $(('"'|'}'<<8|'}'<<16)<<8)
	JNE  stop
	ADDQ $3, AT
	ADDQ $8, OUT
	MOVL DATE, BX
	JMP  parsed

	// Of a digit's value and a letter's, the one that applies is the less.
objectID:
	VMOVDQU      9(AT), Y0
	VPSUBB       zeroDigit<>(SB), Y0, Y1
	VPOR         lowerCase<>(SB), Y0, Y2
	VPSUBB       letterA<>(SB), Y2, Y2
	VPSUBUSB     nine<>(SB), Y1, Y3
	VPSUBUSB     five<>(SB), Y2, Y4
	VPMINUB      Y3, Y4, Y3
	VPXOR        Y4, Y4, Y4
	VPCMPEQB     Y3, Y4, Y3
	VPMOVMSKB    Y3, AX
	NOTL         AX
	TESTL        $((1<<24)-1), AX
	JNE          stop
	VPADDB       tenEach<>(SB), Y2, Y2
	VPMINUB      Y1, Y2, Y0
	VPMADDUBSW   bySixteens<>(SB), Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPACKUSWB    X1, X0, X0
	VMOVDQU      X0, (OUT)
	ADDQ         $12, OUT
	ADDQ         $(9+24), AT
	MOVL         OBJECT_ID, BX
	JMP          unwrap

notNumber:
	MOVL $(DOCUMENT+1), BX
	CMPL AX, $'['
	JEQ  open
	MOVL (AT), AX
	ADDQ $4, AT
	MOVL NULL, BX
	CMPL AX, $('n'|'u'<<8|'l'<<16|'l'<<24)
	JEQ  parsed
	MOVL BOOL, BX
	MOVB $1, (OUT)
	INCQ OUT
	CMPL AX, $('t'|'r'<<8|'u'<<16|'e'<<24)
	JEQ  parsed
	MOVB $0, -1(OUT)
	INCQ AT
	CMPL AX, $('f'|'a'<<8|'l'<<16|'s'<<24)
	JNE  stop
	CMPB -1(AT), $'e'
	JEQ  parsed
	JMP  stop

	// Any other start may be that of a wrapper, as after a space or in an escape.
object:
	MOVL $DOCUMENT, BX
	CMPB 1(AT), $'}'
	JEQ  open
	CMPB 1(AT), $'"'
	JNE  stop
	CMPB 2(AT), $'\\'
	JEQ  stop

	// AX has the bracket. Its partner's code is two more.
open:
	MOVQ parsing_level(STATE), CX
	CMPQ CX, parsing_deepest(STATE)
	JGE  stop
	MOVB BX, (WRITTEN)
	INCQ parseLevel_count(LEVEL)
	INCQ parsing_level(STATE)
	ADDQ $parseLevel__size, LEVEL
	MOVQ OUT, DX
	SUBQ out_base+8(FP), DX
	MOVQ DX, parseLevel_start(LEVEL)
	MOVQ $0, parseLevel_count(LEVEL)
	ADDL $2, AX
	MOVB AX, parseLevel_closer(LEVEL)
	ADDQ $4, OUT
	INCQ AT
	JMP  first

	// What has been written of the current member does not count.
stop:
	SUBQ text_base+32(FP), MEMBER
	MOVQ MEMBER, parsing_at(STATE)
	SUBQ out_base+8(FP), WRITTEN
	MOVQ WRITTEN, parsing_written(STATE)
	VZEROUPPER
	RET
