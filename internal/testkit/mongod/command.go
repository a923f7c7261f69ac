package mongod

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
)

// Commands go over a plain connection, as the Go driver no longer speaks to servers before 4.4.

// Run runs a command in a database, and returns the reply. The command is shell text, made as by fmt.Sprintf.
func (s *Server) Run(db, format string, args ...any) bson.Raw {
	s.t.Helper()
	reply, err := s.Try(db, format, args...)
	testkit.Check(s.t, err)
	return reply
}

// Try is Run for a command that the server may refuse, wholly or in one of its writes.
func (s *Server) Try(db, format string, args ...any) (bson.Raw, error) {
	s.t.Helper()
	text := fmt.Sprintf(format, args...)
	command := testkit.BSON(text)
	command = codec.AppendString(codec.AppendKey(command[:len(command)-1], codec.TypeString, "$db"), db)
	reply := s.exchange(codec.EndDocument(command, 0))
	if ok, _ := reply.Lookup("ok").AsInt64OK(); ok != 1 || !reply.Lookup("writeErrors").IsZero() {
		return reply, fmt.Errorf("server %s refuses %.300s in %s: %.500s", s.Version, text, db, reply)
	}
	return reply, nil
}

// exchange sends one OP_MSG and returns the document of the answer.
func (s *Server) exchange(command []byte) bson.Raw {
	s.t.Helper()
	// A header has the length, two ids and the kind of message. Flags and the kind of the one section follow.
	const opMsg, headerSize, prefixSize = 2013, 16, 16 + 4 + 1
	prefix := make([]byte, prefixSize)
	binary.LittleEndian.PutUint32(prefix, uint32(prefixSize+len(command)))
	binary.LittleEndian.PutUint32(prefix[headerSize-4:], opMsg)
	testkit.Check(s.t, s.conn.SetDeadline(time.Now().Add(patience)))
	_, err := s.conn.Write(slices.Concat(prefix, command))
	testkit.Check(s.t, err)

	_, err = io.ReadFull(s.conn, prefix)
	testkit.Check(s.t, err)
	reply := make([]byte, int(binary.LittleEndian.Uint32(prefix))-prefixSize)
	_, err = io.ReadFull(s.conn, reply)
	testkit.Check(s.t, err)
	return reply
}

// All runs a command that gives a cursor, such as find, and returns all its documents.
func (s *Server) All(db, format string, args ...any) (docs []bson.Raw) {
	s.t.Helper()
	reply, batch := s.Run(db, format, args...), "firstBatch"
	for {
		values, err := reply.Lookup("cursor", batch).Array().Values()
		testkit.Check(s.t, err)
		for _, v := range values {
			docs = append(docs, v.Document())
		}
		id := reply.Lookup("cursor", "id").Int64()
		if id == 0 {
			return docs
		}
		collection := reply.Lookup("cursor", "ns").StringValue()[len(db)+1:]
		reply, batch = s.Run(db, `{getMore: Long("%d"), collection: %s}`, id, quote(collection)), "nextBatch"
	}
}

// quote returns a name as a string of shell text.
func quote(name string) []byte {
	text, _ := json.Marshal(name) // a string always can be
	return text
}
