// What the kernels of the printer and of the parser share.

// The type codes.
#define DOUBLE $1
#define STRING $2
#define DOCUMENT 3 // and an array's is the next
#define OBJECT_ID $7
#define BOOL $8
#define DATE $9
#define NULL $10
#define INT32 $16
#define INT64 $18

// LANES declares a vector that has one word throughout.
#define LANES(name, word) \
	DATA  name<>+0(SB)/8, word;  \
	DATA  name<>+8(SB)/8, word;  \
	DATA  name<>+16(SB)/8, word; \
	DATA  name<>+24(SB)/8, word; \
	GLOBL name<>(SB), RODATA|NOPTR, $32

LANES(bit1, $0x0202020202020202)
LANES(afterSpace, $0x2121212121212121)
LANES(backslash, $0x5c5c5c5c5c5c5c5c)
LANES(zeroDigit, $0x3030303030303030)

// The 16 bytes from an offset here shuffle a vector down by so many places.
DATA  places<>(SB)/16, $"\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f"
GLOBL places<>(SB), RODATA|NOPTR, $32

// LOAD_SPECIALS fills the registers that PLAIN_LENGTH needs.
#define LOAD_SPECIALS \
	VMOVDQU bit1<>(SB), Y5;       \
	VMOVDQU afterSpace<>(SB), Y6; \
	VMOVDQU backslash<>(SB), Y7

// PLAIN_LENGTH counts the bytes of Y0 before the first that is special, as the function of that name has it.
// It sets the carry if that is all 32. To a signed comparison, what is not ASCII is below the space too.
#define PLAIN_LENGTH(count) \
	VPXOR     Y5, Y0, Y1;  \
	VPCMPGTB  Y1, Y6, Y1;  \
	VPCMPEQB  Y7, Y0, Y2;  \
	VPOR      Y2, Y1, Y1;  \
	VPMOVMSKB Y1, count;   \
	TZCNTL    count, count
