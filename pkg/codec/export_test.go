package codec

// Walk is the plain twin of the fast loops: it returns all that the slow check finds.
func Walk(f *Format, doc []byte) (found []*Error) {
	w := walker{format: f, report: func(e *Error) { found = append(found, e) }}
	w.document(doc)
	return found
}
