package codec

// The limits that apply when a Format leaves them zero.
const (
	DefaultMaxDepth = 200
	DefaultMaxSize  = 64 << 20
)

// Format says how a document is encoded and what is accepted. The zero value
// is plain BSON.
type Format struct {
	// IDWidth is the size of a C-BSON key in bytes, 1 or 2. It is 0 for BSON.
	IDWidth int
	// Names resolves C-BSON ids. If it is nil, any id is accepted and is named "#7".
	Names *Names
	// InlineNames makes id 0 mean that the name follows as a C string.
	InlineNames bool
	// Dialect selects another producer's variations on the grammar.
	Dialect Dialect
	// AllowInvalidUTF8 accepts any bytes in names and strings.
	AllowInvalidUTF8 bool
	// MaxDepth limits nesting. The top-level document is level 1.
	MaxDepth int
	// MaxSize limits the size of a document, both as it is and as BSON.
	MaxSize int
}

// IsBSON reports whether documents in this format are plain BSON as they stand.
func (f *Format) IsBSON() bool { return f.IDWidth == 0 && f.Dialect == Standard }

func (f *Format) maxDepth() int {
	if f.MaxDepth > 0 {
		return f.MaxDepth
	}
	return DefaultMaxDepth
}

func (f *Format) maxSize() int {
	if f.MaxSize > 0 {
		return f.MaxSize
	}
	return DefaultMaxSize
}
