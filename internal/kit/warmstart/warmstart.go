// Package warmstart puts the first of the heap in large pages, for the program that imports it. The libraries
// fill a megabyte as they start, and in a virtual machine its page faults are an eighth of a short run.
//
// It imports only syscall, so that it starts before them.
package warmstart
