// The calls of api0.h that are a start and its wait.
#include "libclient/bpfs/api0.h"

char* bpfs_open(const char* file_name, unsigned int mode, bpfs_open_attributes_t* attr,
                PFILE** pfptr) {
  if (char* failure = bpfs_start_open(file_name, mode, attr, pfptr)) return failure;
  return bpfs_wait_for_open(*pfptr);
}

char* bpfs_close(PFILE* pfptr) {
  if (char* failure = bpfs_start_close(pfptr)) return failure;
  return bpfs_wait_for_close(pfptr);
}

char* bpfs_sync(PFILE* pfptr) {
  if (char* failure = bpfs_start_sync(pfptr)) return failure;
  return bpfs_wait_for_sync(pfptr);
}

char* bpfs_buffer_read(PFILE* pfptr, unsigned int blockno, char** buf, unsigned int* nbytes) {
  if (char* failure = bpfs_start_buffer_read(pfptr, blockno, 1)) return failure;
  return bpfs_wait_for_buffer_read(pfptr, blockno, buf, nbytes);
}

char* bpfs_buffer_write(PFILE* pfptr, unsigned int blockno, char* buf, unsigned int* nbytes) {
  if (char* failure = bpfs_start_buffer_write(pfptr, blockno, buf,
                                              nbytes != nullptr ? *nbytes : bpfs_blocksize()))
    return failure;
  return bpfs_wait_for_buffer_write(pfptr, blockno, nbytes);
}

char* bpfs_block_read(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks,
                      char* storage, unsigned int* nbytes) {
  if (char* failure = bpfs_start_block_read(pfptr, start_block, total_blocks, storage))
    return failure;
  return bpfs_wait_for_block_read(pfptr, start_block, nbytes);
}

char* bpfs_block_write(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks,
                       const char* storage, unsigned int* nbytes) {
  if (char* failure = bpfs_start_block_write(pfptr, start_block, total_blocks, storage))
    return failure;
  return bpfs_wait_for_block_write(pfptr, start_block, nbytes);
}

char* bpfs_partial_block_write(PFILE* pfptr, unsigned int start_block, unsigned int in_bytes,
                               const char* storage, unsigned int* out_bytes) {
  if (char* failure = bpfs_start_partial_block_write(pfptr, start_block, in_bytes, storage))
    return failure;
  return bpfs_wait_for_block_write(pfptr, start_block, out_bytes);
}

char* bpfs_buffer_stream_on(PFILE* pfptr, unsigned int start_block, unsigned int stride,
                            unsigned int total_blocks, unsigned int rate_blocks,
                            unsigned int rate_seconds) {
  if (char* failure = bpfs_start_buffer_stream_on(pfptr, start_block, stride, total_blocks,
                                                  rate_blocks, rate_seconds))
    return failure;
  return bpfs_wait_for_buffer_stream_on(pfptr);
}

char* bpfs_block_stream_on(PFILE* pfptr, unsigned int start_block, unsigned int stride,
                           unsigned int total_blocks, unsigned int rate_blocks,
                           unsigned int rate_seconds) {
  if (char* failure = bpfs_start_block_stream_on(pfptr, start_block, stride, total_blocks,
                                                 rate_blocks, rate_seconds))
    return failure;
  return bpfs_wait_for_block_stream_on(pfptr);
}

char* bpfs_stream_off(PFILE* pfptr) {
  if (char* failure = bpfs_start_stream_off(pfptr)) return failure;
  return bpfs_wait_for_stream_off(pfptr);
}

char* bpfs_cache_status(PFILE* pfptr, unsigned int* nservers, unsigned int** buf) {
  if (char* failure = bpfs_start_cache_status(pfptr)) return failure;
  return bpfs_wait_for_cache_status(pfptr, nservers, buf);
}

char* bpfs_cache_on(PFILE* pfptr, unsigned int* nservers, unsigned int* array, unsigned int** buf) {
  if (char* failure = bpfs_start_cache_on(pfptr, array)) return failure;
  return bpfs_wait_for_cache_on(pfptr, nservers, buf);
}

char* bpfs_cache_off(PFILE* pfptr) {
  if (char* failure = bpfs_start_cache_off(pfptr)) return failure;
  return bpfs_wait_for_cache_off(pfptr);
}

char* bpfs_status(const char* file_name, unsigned int* mapping, unsigned int* thickness,
                  unsigned int* nservers, bpfs_server_status_t** buf, unsigned int* total_blocks,
                  unsigned int* extra_bytes) {
  PFILE* pfptr = nullptr;
  if (char* failure = bpfs_start_status(file_name, &pfptr)) return failure;
  return bpfs_wait_for_status(pfptr, mapping, thickness, nservers, buf, total_blocks, extra_bytes);
}

char* bpfs_delete(const char* file_name) {
  PFILE* pfptr = nullptr;
  if (char* failure = bpfs_start_delete(file_name, &pfptr)) return failure;
  return bpfs_wait_for_delete(pfptr);
}

char* bpfs_erase(const char* file_name) {
  PFILE* pfptr = nullptr;
  if (char* failure = bpfs_start_erase(file_name, &pfptr)) return failure;
  return bpfs_wait_for_erase(pfptr);
}

char* bpfs_move(const char* file_name, const char* new_file_name) {
  PFILE* pfptr = nullptr;
  if (char* failure = bpfs_start_move(file_name, new_file_name, &pfptr)) return failure;
  return bpfs_wait_for_move(pfptr);
}

char* bpfs_link(const char* file_name, const char* new_file_name) {
  PFILE* pfptr = nullptr;
  if (char* failure = bpfs_start_link(file_name, new_file_name, &pfptr)) return failure;
  return bpfs_wait_for_link(pfptr);
}
