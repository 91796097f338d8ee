/* Writes a line to a file on the configured island, and reads it back. */
#include <ad_func.h>
#include <stdlib.h>
#include <string.h>

static void check(int code) {
  if (code == ADIOS_SUCCESS) return;
  fprintf(stderr, "%s\n", ADIOS_Last_error());
  exit(1);
}

int main(void) {
  const char* text = "Hello, island!";
  char buf[64];
  int fh, size, count, pos;
  GA_ID bh;

  check(ADIOS_Connect(NULL, NULL, -1, &bh));
  check(ADIOS_File_open(bh, "hello", AD_MODE_RDWR | AD_MODE_CREATE | AD_MODE_TRUNC, NULL, &fh));
  check(ADIOS_File_write(fh, -1, text, (int)strlen(text)));
  check(ADIOS_File_get_size(fh, &size));

  check(ADIOS_File_seek(fh, 0, SEEK_SET));
  check(ADIOS_File_read(fh, -1, buf, (int)sizeof buf));
  check(ADIOS_File_get_count(fh, &count));
  check(ADIOS_File_get_position(fh, &pos));
  printf("%.*s (size %d, pointer at %d)\n", count, buf, size, pos);

  check(ADIOS_File_close(fh));
  check(ADIOS_Disconnect(bh));
  return 0;
}
