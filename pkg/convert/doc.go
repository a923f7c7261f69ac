// Package convert reads every format that cbson knows, and writes JSON, BSON and
// .cbson files.
//
//	bytes ─ unwrap ─ detect ─ source ──▶ chunks ──▶ stages and job, on workers ──▶ in order ──▶ sink
//
// An [Input] is collections, each a sequence of documents, whatever its format.
// Range over [Input.All] to read them, hand the input to [Dump], [ToBSON] or
// [ToCBSON], or give it a [Job] of your own. A [Writer] makes a .cbson file from
// documents. Memory does not grow with the input, and no output depends on the
// number of jobs.
//
// A folder of nightly backups opens as its newest night, or that of [Options].At, and
// [EachNight] goes through them all.
//
// Documents are plain BSON bytes, so the official driver's bson.Unmarshal and
// bson.Marshal take them to and from Go structs: see the examples.
//
// An error is a [*Problem] if the data is bad, a [*UsageError] if the options make no
// sense for it, the context's error after that is done, and otherwise one of input or output.
package convert
