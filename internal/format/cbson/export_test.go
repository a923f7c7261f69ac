package cbson

// SetBlockSize lets a test have many blocks of few documents.
func (w *Writer) SetBlockSize(size int) { w.blockSize = size }
