// Package extjson converts between BSON and MongoDB Extended JSON v2, straight
// from bytes to bytes.
//
// A [Printer] writes relaxed or canonical JSON. A [Parser] reads those, Extended
// JSON v1, the syntax of the MongoDB shell, and what mongosh, Node and Python print. A [Splitter] cuts a stream of any
// size into batches of documents that parsers can work on side by side.
//
// Functions named Append… may overwrite the spare capacity of their dst.
package extjson
