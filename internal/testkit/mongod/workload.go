package mongod

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// Workload makes seeded writes of every kind that a server logs. It leaves out renames and changes
// to users once it has started, as mongodump --oplog fails when it meets one.
type Workload struct {
	server *Server
	random *rand.Rand
	// serial rises with each id, name and transaction that is made.
	serial int
	// indexes and scratch are the names of indexes and collections that have been made and not dropped.
	indexes, scratch []string
	// turn is how many writes have been made. They take each kind in turn, so that none is left to chance.
	turn int
}

// Populate fills an empty server with the databases shop, crm and scratch: collections with options and
// indexes of each kind, a view, GridFS, a user and a role, and from 5.0 on a time series.
func (s *Server) Populate(seed uint64) *Workload {
	s.t.Helper()
	w := &Workload{server: s, random: rand.New(rand.NewPCG(seed, 26))}
	// No field of an order is required. If one is updated and then deleted before a dump reaches it, mongorestore
	// replays the update as an insert of only those fields, and fails on such a validator whatever its flags.
	s.Run("shop", `{create: "orders", validator: {$jsonSchema: {properties: {number: {bsonType: "int"}}}}}`)
	s.Run("shop", `{createIndexes: "orders", indexes: [
		{key: {number: 1}, name: "number", unique: true}, {key: {place: "2dsphere"}, name: "place"}, {key: {note: "text"}, name: "note"},
		{key: {"items.sku": 1, total: -1}, name: "partial", partialFilterExpression: {total: {$gt: 10}}}, {key: {"address.$**": 1}, name: "wildcard"}]}`)
	s.Run("shop", `{create: "large", viewOn: "orders", pipeline: [{$match: {total: {$gt: 50}}}, {$project: {number: 1, total: 1}}]}`)
	s.Run("shop", `{create: "log", capped: true, size: 1048576, validator: {$jsonSchema: {required: ["event"]}}}`)
	s.Run("shop", `{create: "empty"}`)
	s.Run("shop", `{createIndexes: "fs.chunks", indexes: [{key: {files_id: 1, n: 1}, name: "files_id_1_n_1", unique: true}]}`)
	s.Run("crm", `{create: "people", collation: {locale: "de", strength: 2}}`)
	s.Run("crm", `{createIndexes: "people", indexes: [
		{key: {email: 1}, name: "email", unique: true, sparse: true}, {key: {seen: 1}, name: "seen", expireAfterSeconds: 3600}]}`)
	s.Run("shop", `{createRole: "clerk", privileges: [{resource: {db: "shop", collection: "orders"}, actions: ["find"]}], roles: []}`)
	s.Run("shop", `{createUser: "till", pwd: "only for this test", roles: ["clerk"]}`)
	if s.AtLeast(5, 0) {
		s.Run("shop", `{create: "readings", timeseries: {timeField: "at", metaField: "sensor"}}`)
	}
	for range 8 {
		w.insert()
	}
	w.Write(2 * len(w.kinds()))
	return w
}

func (w *Workload) kinds() []func() {
	return []func(){
		w.insert, w.updateFields, w.updateArrays, w.replace, w.upsert, w.updateMany, w.remove, w.transact,
		w.buildIndex, w.changeOptions, w.makeScratch, w.dropScratch, w.measure, w.storeFile,
	}
}

// Write makes so many writes.
func (w *Workload) Write(count int) {
	w.server.t.Helper()
	kinds := w.kinds()
	for range count {
		kinds[w.turn%len(kinds)]()
		w.turn++
	}
}

func (w *Workload) next() int {
	w.serial++
	return w.serial
}

// order returns the fields of an order, without its _id.
func (w *Workload) order() string {
	r := w.random
	return fmt.Sprintf(`number: %d, total: %d, paid: %t, note: "note %d", tags: ["a", "b%d"], price: Decimal128("%d.50"), address: {city: "c%d", zip: "0%d"}, `+
		`place: {type: "Point", coordinates: [%d.5, %d.25]}, items: [{sku: "s%d", quantity: 1}, {sku: "t", quantity: Long(%d)}]`,
		w.next(), r.IntN(100), r.IntN(2) == 0, r.IntN(9), r.IntN(9), r.IntN(99), r.IntN(5), r.IntN(999), r.IntN(90), r.IntN(80), r.IntN(9), r.IntN(9))
}

// someOrder returns a filter for an order that exists.
func (w *Workload) someOrder() string {
	orders := w.server.All("shop", `{find: "orders", projection: {_id: 1}, sort: {_id: 1}}`)
	return fmt.Sprintf(`{_id: %d}`, orders[w.random.IntN(len(orders))].Lookup("_id").Int32())
}

func (w *Workload) insert() {
	var orders []string
	for range 3 + w.random.IntN(4) {
		orders = append(orders, fmt.Sprintf(`{_id: %d, %s}`, w.next(), w.order()))
	}
	w.server.Run("shop", `{insert: "orders", documents: [%s]}`, strings.Join(orders, ", "))
	w.server.Run("shop", `{insert: "log", documents: [{_id: %d, event: "insert"}]}`, w.next())
}

func (w *Workload) update(change string) {
	w.server.Run("shop", `{update: "orders", updates: [{q: %s, u: %s}]}`, w.someOrder(), change)
}

func (w *Workload) updateFields() {
	w.update(fmt.Sprintf(`{$set: {"address.city": "moved %d"}, $inc: {total: 1}}`, w.next()))
	w.update(`{$unset: {paid: 1}}`)
	w.update(`[{$set: {total: {$add: ["$total", 7]}}}]`)
	w.server.Run("shop", `{findAndModify: "orders", query: %s, update: {$set: {note: "found"}}}`, w.someOrder())
}

func (w *Workload) updateArrays() {
	w.update(fmt.Sprintf(`{$push: {tags: "t%d"}}`, w.next()))
	w.update(`{$pull: {tags: "a"}}`)
	w.update(`{$inc: {"items.1.quantity": 2}}`)
}

func (w *Workload) replace() { w.update("{" + w.order() + "}") }

func (w *Workload) upsert() {
	w.server.Run("crm", `{update: "people", updates: [{q: {_id: %d}, u: {$set: {email: "p%d@example.org", seen: Date(%d)}}, upsert: true}]}`,
		w.random.IntN(8), w.next(), w.random.IntN(1e9))
}

func (w *Workload) updateMany() {
	w.server.Run("shop", `{update: "orders", updates: [{q: {total: {$lt: %d}}, u: {$inc: {total: 3}}, multi: true}]}`, w.random.IntN(100))
}

func (w *Workload) remove() {
	// 8.3 refuses to replay an update of a document that was deleted before the dump reached it.
	// So there, only a document whose insert is in the dump's oplog is deleted.
	if w.server.dumping && w.server.AtLeast(8, 3) {
		id := w.next()
		w.server.Run("shop", `{insert: "orders", documents: [{_id: %d, %s}]}`, id, w.order())
		w.server.Run("shop", `{delete: "orders", deletes: [{q: {_id: %d}, limit: 1}]}`, id)
		return
	}
	w.server.Run("shop", `{delete: "orders", deletes: [{q: %s, limit: 1}]}`, w.someOrder())
	w.server.Run("shop", `{delete: "orders", deletes: [{q: {$or: [%s, %s]}, limit: 0}]}`, w.someOrder(), w.someOrder())
}

// transact writes to two databases in one transaction, where the server has those.
func (w *Workload) transact() {
	if !w.server.replicaSet {
		return
	}
	session := fmt.Sprintf(`lsid: {id: UUID("00000000-0000-4000-8000-%012d")}, txnNumber: Long(1), autocommit: false`, w.next())
	w.server.Run("shop", `{update: "orders", updates: [{q: %s, u: {$inc: {total: 1}}}], startTransaction: true, %s}`, w.someOrder(), session)
	w.server.Run("shop", `{insert: "orders", documents: [{_id: %d, %s}], %s}`, w.next(), w.order(), session)
	w.server.Run("crm", `{insert: "people", documents: [{_id: %d}], %s}`, w.next(), session)
	w.server.Run("admin", `{commitTransaction: 1, %s}`, session)
}

func (w *Workload) buildIndex() {
	name := fmt.Sprint("extra", w.next())
	w.server.Run("shop", `{createIndexes: "orders", indexes: [{key: {total: 1, %s: 1}, name: %[1]q}]}`, name)
	w.indexes = append(w.indexes, name)
	if len(w.indexes) > 2 {
		w.server.Run("shop", `{dropIndexes: "orders", index: %q}`, w.indexes[0])
		w.indexes = w.indexes[1:]
	}
}

func (w *Workload) changeOptions() {
	w.server.Run("shop", `{collMod: "empty", validator: {least: {$gte: %d}}, validationLevel: "moderate", validationAction: "warn"}`, w.next())
	w.server.Run("shop", `{collMod: "large", viewOn: "orders", pipeline: [{$match: {total: {$gt: %d}}}]}`, w.random.IntN(100))
}

func (w *Workload) makeScratch() {
	for range 2 {
		name := fmt.Sprint("c", w.next())
		w.server.Run("scratch", `{insert: %q, documents: [{_id: 1}, {_id: "two"}]}`, name)
		w.scratch = append(w.scratch, name)
	}
}

// dropScratch drops a collection, or the whole database once that has grown.
func (w *Workload) dropScratch() {
	if len(w.scratch) > 3 {
		w.server.Run("scratch", `{dropDatabase: 1}`)
		w.scratch = nil
		return
	}
	w.server.Run("scratch", `{drop: %q}`, w.scratch[0])
	w.scratch = w.scratch[1:]
}

func (w *Workload) measure() {
	// 8.3 refuses to replay an append onto a bucket that the dump has in a later state.
	if !w.server.AtLeast(5, 0) || w.server.dumping && w.server.AtLeast(8, 3) {
		return
	}
	for range 3 {
		const start = 1_700_000_000_000
		w.server.Run("shop", `{insert: "readings", documents: [{_id: %d, at: Date(%d), sensor: "s%d", degrees: %d.5, wind: {speed: %d}}]}`,
			w.next(), start+int64(w.serial)*1000, w.random.IntN(2), w.random.IntN(30), w.random.IntN(9))
	}
}

func (w *Workload) storeFile() {
	id := w.next()
	w.server.Run("shop", `{insert: "fs.chunks", documents: [{_id: %d, files_id: %d, n: 0, data: BinData(0, "AAEC")}, {_id: %d, files_id: %[2]d, n: 1, data: BinData(0, "Aw==")}]}`,
		w.next(), id, w.next())
	w.server.Run("shop", `{insert: "fs.files", documents: [{_id: %d, length: Long(4), chunkSize: 3, uploadDate: Date(0), filename: "file%[1]d"}]}`, id)
}
