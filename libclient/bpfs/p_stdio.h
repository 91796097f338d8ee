/* The C library interface of BPFS (R. D. Russell, LIP report 98-28) on an island. Link with
 * -ladios-island-bpfs.
 *
 * Each call is its namesake of <stdio.h>. It returns EOF where that returns anything but zero, and
 * sets errno when it fails. Names, threads and fork are as in api0.h. Streams that are still open
 * when the program exits are closed.
 *
 * Writes are delayed: others see them after a seek, p_fflush or p_fclose, and a failure may be
 * reported by a later call. Up to a block is read ahead, and forgotten at a seek or p_fflush.
 */
#ifndef ADIOS_P_STDIO_H
#define ADIOS_P_STDIO_H

#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

typedef struct bpfs_stream P_FILE;
typedef struct bpfs_position {
  unsigned long long offset;
} p_fpos_t;

/* Modes, in which "b" is ignored:
 *   r, r+, w, w+  As in C. They keep no one out.
 *   rs            The servers stream the file. Only other readers may have it open; the report
 *                 would keep out those without "s" too.
 *   ws            As "w", and no one else may have the file open.
 * With "s", seeking fails. Any other mode, such as "a", gives EINVAL; a file that is held by
 * another gives EBUSY. A new file has its directory's default layout, and 0666 less the umask. */
P_FILE* p_fopen(const char* filename, const char* mode);
/* `filename` may not be NULL. If the open fails, `stream` is gone. */
P_FILE* p_freopen(const char* filename, const char* mode, P_FILE* stream);
int p_fclose(P_FILE* stream);
/* Unlike fflush, it forces what was written to disk. NULL stands for all streams. */
int p_fflush(P_FILE* stream);

int p_fgetc(P_FILE* stream);
size_t p_fread(void* ptr, size_t size, size_t nmemb, P_FILE* stream);
int p_fputc(int c, P_FILE* stream);
size_t p_fwrite(const void* ptr, size_t size, size_t nmemb, P_FILE* stream);

int p_fgetpos(P_FILE* stream, p_fpos_t* pos);
int p_fsetpos(P_FILE* stream, const p_fpos_t* pos);
long p_ftell(P_FILE* stream);
int p_fseek(P_FILE* stream, long offset, int whence);
void p_rewind(P_FILE* stream);

void p_clearerr(P_FILE* stream);
int p_feof(P_FILE* stream);
int p_ferror(P_FILE* stream);

/* Succeeds even if a server of the file is away. Its fragments go when it is back. */
int p_remove(const char* filename);
/* Unlike rename, it fails if `new_name` exists. */
int p_rename(const char* old_name, const char* new_name);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
