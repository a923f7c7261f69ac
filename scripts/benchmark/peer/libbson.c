/* Runs libbson over a file, as a peer for scripts/bench.
 *
 *   libbson dump FILE.bson       canonical Extended JSON, a document a line
 *   libbson to-bson FILE.json    BSON
 *   libbson validate FILE.bson   the number of valid documents
 */
#include <bson/bson.h>
#include <stdio.h>
#include <string.h>

static int fail(const char *message) {
  fprintf(stderr, "libbson: %s\n", message);
  return 1;
}

static int read_bson(const char *path, bool dump) {
  bson_error_t error;
  bson_reader_t *reader = bson_reader_new_from_file(path, &error);
  if (!reader) return fail(error.message);

  const bson_t *doc;
  bool eof = false;
  long count = 0;
  while ((doc = bson_reader_read(reader, &eof))) {
    count++;
    if (dump) {
      size_t length;
      char *json = bson_as_canonical_extended_json(doc, &length);
      if (!json) return fail("invalid document");
      fwrite(json, 1, length, stdout);
      putchar('\n');
      bson_free(json);
    } else if (!bson_validate(doc, BSON_VALIDATE_UTF8 | BSON_VALIDATE_UTF8_ALLOW_NULL, NULL)) {
      return fail("invalid document");
    }
  }
  bson_reader_destroy(reader);
  if (!dump) printf("%ld\n", count);
  return eof ? 0 : fail("damaged file");
}

static int read_json(const char *path) {
  bson_error_t error;
  bson_json_reader_t *reader = bson_json_reader_new_from_file(path, &error);
  if (!reader) return fail(error.message);

  bson_t doc = BSON_INITIALIZER;
  int status;
  while ((status = bson_json_reader_read(reader, &doc, &error)) > 0) {
    fwrite(bson_get_data(&doc), 1, doc.len, stdout);
    bson_reinit(&doc);
  }
  bson_destroy(&doc);
  bson_json_reader_destroy(reader);
  return status == 0 ? 0 : fail(error.message);
}

int main(int argc, char **argv) {
  static char buffer[1 << 20];
  setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
  if (argc == 3 && !strcmp(argv[1], "dump")) return read_bson(argv[2], true);
  if (argc == 3 && !strcmp(argv[1], "validate")) return read_bson(argv[2], false);
  if (argc == 3 && !strcmp(argv[1], "to-bson")) return read_json(argv[2]);
  return fail("usage: libbson dump|to-bson|validate FILE");
}
