// The calls of ad_func.h for a file's cache on its servers.
#include "libclient/native/handles.hpp"
#include "libclient/server_cache.hpp"

using namespace adios;
using namespace adios::native;

static_assert(AD_CACHE_LRU == raw(Replacement::kLru) && AD_CACHE_FIFO == raw(Replacement::kFifo) &&
              AD_CACHE_RANDOM == raw(Replacement::kRandom));

int ADIOS_File_set_server_cache(int fh, int64_t bytes, int policy) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    const uint64_t size = ADIOS_TRY(not_negative(bytes, "bytes").within(open.label()));
    const int replacement = policy & ~AD_CACHE_WRITE_BACK;
    if (replacement < AD_CACHE_LRU || replacement > AD_CACHE_RANDOM) {
      return fail(Code::kInvalid, "{}: {} is no AD_CACHE_ policy", open.label(), policy);
    }
    ADIOS_TRY(open.flush());
    return ServerCache(open.file())
        .set({size, static_cast<Replacement>(replacement), (policy & AD_CACHE_WRITE_BACK) != 0});
  });
}

int ADIOS_File_preload(int fh, int64_t offset, int64_t count) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    const uint64_t begin = ADIOS_TRY(not_negative(offset, "offset").within(open.label()));
    const uint64_t length = ADIOS_TRY(not_negative(count, "count").within(open.label()));
    return ServerCache(open.file()).preload(begin, length > 0 ? length : kMaxFileBytes);
  });
}

int ADIOS_File_get_server_cache(int fh, ADIOS_Server_cache* cache) {
  return with_file(fh, [&](OpenFile& open) -> Result<> {
    ADIOS_TRY(need(cache, "cache").within(open.label()));
    const std::vector<CacheReport> reports = ADIOS_TRY(ServerCache(open.file()).status());
    *cache = {};
    for (const auto& [server, settings, counts] : reports) {
      if (settings.bytes == 0) continue;
      cache->capacity += static_cast<int64_t>(settings.bytes);
      cache->used += static_cast<int64_t>(counts.held_bytes);
      cache->dirty += static_cast<int64_t>(counts.dirty_bytes);
      cache->hits += static_cast<int64_t>(counts.hits);
      cache->misses += static_cast<int64_t>(counts.misses);
      cache->device_reads += static_cast<int64_t>(counts.device_reads);
      cache->device_writes += static_cast<int64_t>(counts.device_writes);
      ++cache->servers;
      cache->policy = raw(settings.replacement) | (settings.write_back ? AD_CACHE_WRITE_BACK : 0);
    }
    return {};
  });
}
