//go:build !purego

#include "go_asm.h"
#include "funcdata.h"
#include "textflag.h"

#define AT SI     // the next byte of the document
#define END DI    // the terminator of the innermost object or array
#define LEVEL R8  // its record in the frame
#define ITEM R9   // the index of its next item, or -1 in an object
#define NAMES R10 // how many hashes in the frame are of the levels above,
#define NAMED R11 // and how many there are in all
#define SIZES R12
#define DEPTH R13 // levels left
#define TYPE R14  // of the current element
#define ZEROS Y7

// CHECK_UTF8 goes to no if the CX bytes at AT should be UTF-8 and are not.
// Of the named registers, the call changes only AT.
#define CHECK_UTF8(done) \
	CMPB utf8+32(FP), $0;      \
	JEQ  done;                 \
	MOVQ AT, frame_at(SP);     \
	MOVQ CX, frame_length(SP); \
	MOVQ AT, 0(SP);            \
	MOVQ CX, 8(SP);            \
	MOVQ CX, 16(SP);           \
	CALL github·com∕cbson∕cbson∕internal∕kit∕simd·validUTF8(SB); \
	MOVQ frame_at(SP), AT;     \
	MOVQ frame_length(SP), CX; \
	CMPB 24(SP), $0;           \
	JEQ  no

// func scanKernel(doc []byte, depth int, utf8, lint bool) bool
//
// No load of 32 bytes starts past END, and no smaller one more than 5 bytes past it.
TEXT ·scanKernel(SB), 0, $5744-41
	NO_LOCAL_POINTERS
	MOVQ  doc_base+0(FP), AT
	MOVQ  doc_len+8(FP), CX
	MOVQ  depth+24(FP), DEPTH
	LEAQ  ·commonSizes(SB), SIZES
	LEAQ  (frame_levels-level__size)(SP), LEVEL
	VPXOR ZEROS, ZEROS, ZEROS
	XORL  NAMED, NAMED
	XORL  END, END // stands for the outside of the document
	MOVL  $const_TypeDocument, AX

	// AT is at an object or an array of type AX, whose size CX fits its parent.
enter:
	DECQ    DEPTH
	JS      no
	ADDQ    $level__size, LEVEL
	MOVQ    END, level_end(LEVEL)
	MOVQ    ITEM, level_item(LEVEL)
	MOVQ    NAMES, level_names(LEVEL)
	LEAQ    -1(AT)(CX*1), END
	ADDQ    $4, AT
	CMPB    (END), $0
	JNE     no
	LEAQ    -const_TypeArray(AX), ITEM
	MOVQ    NAMED, NAMES
	VMOVDQU ZEROS, level_filter+0(LEVEL)
	VMOVDQU ZEROS, level_filter+32(LEVEL)
	VMOVDQU ZEROS, level_filter+64(LEVEL)
	VMOVDQU ZEROS, level_filter+96(LEVEL)
	PCALIGN $32

element:
	CMPQ      AT, END
	JAE       leave
	MOVBLZX   (AT), TYPE
	VMOVDQU   1(AT), Y0
	INCQ      AT
	VPMOVMSKB Y0, BX
	VPCMPEQB  ZEROS, Y0, Y0
	VPMOVMSKB Y0, CX
	TZCNTL    CX, CX
	JCS       rareName
	BZHIL     CX, BX, BX
	JNZ       rareName
	LEAL      (CX*8), BX

	// The name at AT has CX bytes, and the low BX bits of a word there are its own.
named:
	CMPB  lint+33(FP), $0
	JEQ   value
	BZHIQ BX, (AT), DX
	TESTQ ITEM, ITEM
	JNS   arrayKey

	// A name's hash is of its length, and of its first and last words.
	MOVL    CX, AX
	CRC32Q  DX, AX
	MOVL    $8, DX
	CMPL    CX, DX
	CMOVLHI CX, DX
	BZHIQ   BX, -8(AT)(DX*1), DX
	CRC32Q  DX, AX
	CMPL    NAMED, $const_kernelNames
	JAE     no
	MOVL    AX, frame_hashes(SP)(NAMED*4)
	INCL    NAMED
	MOVL    AX, DX
	SHRL    $28, DX
	MOVQ    level_filter(LEVEL)(DX*8), BX
	BTSQ    AX, BX
	MOVQ    BX, level_filter(LEVEL)(DX*8)
	JCS     maybeRepeated

value:
	LEAQ    1(AT)(CX*1), AT
	MOVBQSX (SIZES)(TYPE*1), CX
	TESTL   CX, CX
	JS      sized
	ADDQ    CX, AT
	JMP     element

	// CX is the size that most of the other types start with, and DX the end of so many bytes.
sized:
	MOVL (AT), CX
	LEAQ (AT)(CX*1), DX
	CMPL TYPE, $const_TypeString
	JNE  notString
	ADDQ $4, AT
	ADDQ $4, DX
	CMPQ DX, END
	JHI  no
	SUBL $1, CX
	JCS  no
	CMPB -1(DX), $0
	JNE  no

	MOVL      CX, AX
	VMOVDQU   (AT), Y0
	VPMOVMSKB Y0, BX
	CMPL      CX, $32
	JHI       longText
	BZHIL     CX, BX, BX
	JNZ       notASCII
	MOVQ      DX, AT
	JMP       element

	// The other blocks are taken from the end, so the last overlaps the first.
longText:
	VPOR      -32(AT)(AX*1), Y0, Y0
	SUBL      $32, AX
	CMPL      AX, $32
	JHI       longText
	VPMOVMSKB Y0, BX
	TESTL     BX, BX
	JNZ       notASCII
	MOVQ      DX, AT
	JMP       element

notASCII:
	CHECK_UTF8(textChecked)

textChecked:
	LEAQ 1(AT)(CX*1), AT
	JMP  element

notString:
	LEAL -const_TypeDocument(TYPE), AX
	CMPL AX, $1
	JHI  notNested
	MOVL TYPE, AX
	CMPL CX, $const_minDocumentSize
	JCS  no
	CMPQ DX, END
	JLS  enter
	JMP  no

notNested:
	CMPL TYPE, $const_TypeBool
	JNE  notBool
	INCQ AT
	CMPB CX, $1
	JLS  element
	JMP  no

notBool:
	CMPL TYPE, $const_TypeBinary
	JNE  no
	CMPB 4(AT), $const_oldBinary
	JEQ  no
	LEAQ 5(DX), AT
	JMP  element

leave:
	JNE   no
	INCQ  AT
	MOVQ  NAMES, NAMED
	MOVQ  level_end(LEVEL), END
	MOVQ  level_item(LEVEL), ITEM
	MOVQ  level_names(LEVEL), NAMES
	SUBQ  $level__size, LEVEL
	INCQ  DEPTH
	TESTQ END, END
	JNZ   element
	MOVB  $1, ret+40(FP)
	VZEROUPPER
	RET

arrayKey:
	CMPQ ITEM, $const_kernelItems
	JAE  no
	LEAQ ·indexKeys(SB), AX
	MOVL (AX)(ITEM*4), AX
	INCQ ITEM
	CMPQ AX, DX
	JEQ  value
	JMP  no

	// The search ends at the latest at the name's own hash, which is the last.
maybeRepeated:
	MOVL NAMES, DX

compare:
	INCL DX
	CMPL AX, (frame_hashes-4)(SP)(DX*4)
	JNE  compare
	CMPL DX, NAMED
	JEQ  value
	JMP  no

	// The name is long, or is not ASCII. The terminator at END stops the search.
rareName:
	MOVQ $-32, CX

searchName:
	ADDQ      $32, CX
	VPCMPEQB  (AT)(CX*1), ZEROS, Y0
	VPMOVMSKB Y0, BX
	TZCNTL    BX, BX
	JCS       searchName
	ADDQ      BX, CX
	CHECK_UTF8(nameChecked)

nameChecked:
	MOVL    $8, BX
	CMPL    CX, BX
	CMOVLCS CX, BX
	SHLL    $3, BX
	JMP     named

no:
	MOVB $0, ret+40(FP)
	VZEROUPPER
	RET
