/* BPFS: records a film with pseudo-random striping, then plays every fourth frame, 25 a second. */
#include <api0.h>
#include <stdio.h>
#include <stdlib.h>

enum { kFrames = 16, kStride = 4 };

static void check(char* message) {
  if (message == NULL) return;
  bpfs_perror("frames", message);
  exit(1);
}

int main(void) {
  bpfs_open_attributes_t attributes = BPFS_OPEN_ATTRIBUTES_INITIALIZER;
  PFILE* film;
  char* buffer;
  check(bpfs_setup(0));

  attributes.open_mapping = BPFS_MAPPING_RANDOM;
  check(bpfs_open("/film", BPFS_WRITE_ONLY, &attributes, &film));
  for (unsigned frame = 0; frame < kFrames; ++frame) {
    check(bpfs_get_buffer(&buffer));
    snprintf(buffer, bpfs_blocksize(), "frame %u", frame);
    check(bpfs_start_buffer_write(film, frame, buffer, bpfs_blocksize()));
  }
  check(bpfs_close(film));

  check(bpfs_open("/film", BPFS_READ_ONLY, NULL, &film));
  check(bpfs_buffer_stream_on(film, 0, kStride, 0, 25, 1));
  for (unsigned frame = 0, bytes = 1; bytes > 0; frame += kStride) {
    check(bpfs_wait_for_buffer_read(film, frame, &buffer, &bytes));
    if (bytes > 0) puts(buffer);
    check(bpfs_return_buffer(buffer));
  }
  check(bpfs_close(film));
  check(bpfs_delete("/film"));
  return 0;
}
