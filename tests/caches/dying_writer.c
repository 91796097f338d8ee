/* ISLAND PATH TEXT: writes into a write-back cache, and dies while the server holds the bytes. */
#include <ad_func.h>
#include <signal.h>
#include <string.h>

int main(int count, char** words) {
  GA_ID bh = 0;
  int fh = 0;
  ADIOS_Server_cache cache;
  if (count != 4 || ADIOS_Connect(words[1], NULL, 0, &bh) != ADIOS_SUCCESS ||
      ADIOS_File_open(bh, words[2], AD_MODE_WRONLY, NULL, &fh) != ADIOS_SUCCESS ||
      ADIOS_File_set_server_cache(fh, 1 << 20, AD_CACHE_WRITE_BACK) != ADIOS_SUCCESS ||
      ADIOS_File_write(fh, 0, words[3], (int64_t)strlen(words[3])) != ADIOS_SUCCESS ||
      ADIOS_File_get_server_cache(fh, &cache) != ADIOS_SUCCESS || cache.dirty == 0 ||
      cache.policy != AD_CACHE_WRITE_BACK) {
    return 1;
  }
  return raise(SIGKILL);
}
