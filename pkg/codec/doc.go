// Package codec reads, checks, builds and transcodes one BSON or C-BSON document.
//
// C-BSON is BSON with each field name replaced by its id in a [Dictionary]:
//
//	document = int32 total size, element…, 00
//	element  = type (1 byte), key, value
//	key      = C string (BSON), or an id of 1 or 2 bytes (C-BSON)
//
// A [Format] says which of these a document is. Documents stay bytes: nothing
// here allocates for a well-formed document, and every function checks what it
// reads, so input may come from anyone. A rejection is an [*Error].
//
// Functions named Append… may overwrite the spare capacity of their dst.
package codec
