// The calls of api0.h that read, write, stream and cache.
#include "libclient/bpfs/control.hpp"
#include "libclient/server_cache.hpp"

using namespace adios;
using namespace adios::bpfs;

namespace {

template <class Body>
char* on_file(PFILE* handle, const Body& body) {
  return message_of([&]() -> Result<> {
    const BlockFilePtr file = ADIOS_TRY(file_of(handle));
    return body(*file);
  });
}

char* wait_for_count(PFILE* handle, Result<uint64_t> (BlockFile::*finish)(uint64_t), unsigned block,
                     unsigned* nbytes) {
  return on_file(handle, [&](BlockFile& file) -> Result<> {
    offer(nbytes, 0);
    offer(nbytes, ADIOS_TRY((file.*finish)(block)));
    return {};
  });
}

/// For a step that needs nothing done at its start.
char* start_on_file(PFILE* handle, Step step, const auto& act) {
  return message_of([&] {
    return start_step(handle, step, [&](const BlockFilePtr& file) -> Result<Work> {
      return Work([act, file] { return act(*file); });
    });
  });
}

Result<size_t> bytes_in(unsigned blocks) {
  constexpr uint64_t kMost = UINT32_MAX / kBlockBytes;
  if (blocks > kMost) return fail(Code::kLimit, "a call moves at most {} blocks", kMost);
  return std::max(blocks, 1U) * kBlockBytes;
}

Result<> within_a_block(unsigned bytes) {
  if (bytes <= kBlockBytes) return {};
  return fail(Code::kInvalid, "{} bytes are more than a block of {}", bytes, kBlockBytes);
}

char* start_stream(PFILE* handle, Step step, const StreamOrder& order) {
  return start_on_file(handle, step,
                       [order](BlockFile& file) { return no_findings(file.stream_on(order)); });
}

// The six numbers that describe a cache.
enum CacheField : uint8_t { kIsOn, kPolicy, kWrites, kBins, kMostBlocks, kHeldBlocks, kFields };
using CacheFields = std::array<uint32_t, kFields>;
constexpr std::array kPolicies{Replacement::kFifo, Replacement::kLru, Replacement::kRandom};
constexpr uint32_t kThrough = 1;
constexpr uint32_t kBack = 2;
constexpr uint64_t kDefaultCacheBlocks = 256;

CacheFields fields_of(const CacheReport& report) {
  if (report.settings.bytes == 0) return {};
  const auto blocks = [](uint64_t bytes) {
    return static_cast<uint32_t>((bytes + kBlockBytes - 1) / kBlockBytes);
  };
  const auto policy = std::ranges::find(kPolicies, report.settings.replacement) - kPolicies.begin();
  return {1,
          static_cast<uint32_t>(policy + 1),
          report.settings.write_back ? kBack : kThrough,
          blocks(report.settings.bytes),
          blocks(report.settings.bytes),
          blocks(report.counts.held_bytes)};
}

Result<Findings> cache_status(BlockFile& file) {
  const std::vector<CacheReport> reports = ADIOS_TRY(ServerCache(file.file()).status());
  Findings findings;
  for (const CacheReport& report : reports) {
    std::ranges::copy(fields_of(report), std::back_inserter(findings.caches));
  }
  return findings;
}

Result<Findings> cache_on(BlockFile& file, const CacheFields& wanted) {
  if (wanted[kPolicy] > kPolicies.size() || wanted[kWrites] > kBack) {
    return fail(Code::kInvalid, "a cache's replacement is 0 to 3, and its way to write 0 to 2");
  }
  ServerCache cache(file.file());
  const std::vector<CacheReport> reports = ADIOS_TRY(cache.status());
  CacheSettings settings{.bytes = kDefaultCacheBlocks * kBlockBytes};
  for (const CacheReport& report : reports) {
    if (report.settings.bytes != 0) settings = report.settings;
  }
  if (wanted[kPolicy] != 0) settings.replacement = kPolicies.at(wanted[kPolicy] - 1);
  if (wanted[kWrites] != 0) settings.write_back = wanted[kWrites] == kBack;
  if (wanted[kMostBlocks] != 0) settings.bytes = wanted[kMostBlocks] * kBlockBytes;
  ADIOS_TRY(cache.set(settings));
  return cache_status(file);
}

char* wait_for_caches(PFILE* handle, Step step, unsigned* nservers, unsigned** buf) {
  return message_of([&]() -> Result<> {
    const Findings findings = ADIOS_TRY(finish_step(handle, step));
    offer(nservers, findings.caches.size() / kFields);
    offer_array(buf, findings.caches);
    return {};
  });
}

}  // namespace

char* bpfs_start_buffer_read(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks) {
  return on_file(pfptr, [&](BlockFile& file) {
    return file.start_buffer_read(start_block, std::max(total_blocks, 1U));
  });
}

char* bpfs_wait_for_buffer_read(PFILE* pfptr, unsigned int blockno, char** buf,
                                unsigned int* nbytes) {
  return on_file(pfptr, [&](BlockFile& file) -> Result<> {
    ADIOS_TRY(not_null(buf, "buf"));
    *buf = nullptr;
    offer(nbytes, 0);
    Bytes data = ADIOS_TRY(file.finish_buffer_read(blockno));
    offer(nbytes, data.size());
    *buf = lend(std::move(data));
    return {};
  });
}

char* bpfs_start_buffer_write(PFILE* pfptr, unsigned int blockno, char* buf, unsigned int nbytes) {
  return message_of([&]() -> Result<> {
    Bytes data = ADIOS_TRY(take_back(buf));
    ADIOS_TRY(within_a_block(nbytes));
    data.resize(nbytes);
    const BlockFilePtr file = ADIOS_TRY(file_of(pfptr));
    return file->start_buffer_write(blockno, std::move(data));
  });
}

char* bpfs_wait_for_buffer_write(PFILE* pfptr, unsigned int blockno, unsigned int* nbytes) {
  return wait_for_count(pfptr, &BlockFile::finish_buffer_write, blockno, nbytes);
}

char* bpfs_start_block_read(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks,
                            char* storage) {
  return on_file(pfptr, [&](BlockFile& file) -> Result<> {
    ADIOS_TRY(not_null(storage, "storage"));
    const size_t bytes = ADIOS_TRY(bytes_in(total_blocks));
    return file.start_block_read(start_block, std::as_writable_bytes(std::span(storage, bytes)));
  });
}

char* bpfs_wait_for_block_read(PFILE* pfptr, unsigned int start_block, unsigned int* nbytes) {
  return wait_for_count(pfptr, &BlockFile::finish_block_read, start_block, nbytes);
}

char* bpfs_start_block_write(PFILE* pfptr, unsigned int start_block, unsigned int total_blocks,
                             const char* storage) {
  return on_file(pfptr, [&](BlockFile& file) -> Result<> {
    ADIOS_TRY(not_null(storage, "storage"));
    const size_t bytes = ADIOS_TRY(bytes_in(total_blocks));
    return file.start_block_write(start_block, bytes_of({storage, bytes}));
  });
}

char* bpfs_start_partial_block_write(PFILE* pfptr, unsigned int start_block, unsigned int nbytes,
                                     const char* storage) {
  return on_file(pfptr, [&](BlockFile& file) -> Result<> {
    ADIOS_TRY(not_null(storage, "storage"));
    ADIOS_TRY(within_a_block(nbytes));
    return file.start_block_write(start_block, bytes_of({storage, nbytes}));
  });
}

char* bpfs_wait_for_block_write(PFILE* pfptr, unsigned int start_block, unsigned int* nbytes) {
  return wait_for_count(pfptr, &BlockFile::finish_block_write, start_block, nbytes);
}

char* bpfs_start_buffer_stream_on(PFILE* pfptr, unsigned int start_block, unsigned int stride,
                                  unsigned int total_blocks, unsigned int rate_blocks,
                                  unsigned int rate_seconds) {
  return start_stream(
      pfptr, Step::kBufferStreamOn,
      {Style::kBuffer, start_block, stride, total_blocks, rate_blocks, rate_seconds});
}

char* bpfs_wait_for_buffer_stream_on(PFILE* pfptr) {
  return wait_for(pfptr, Step::kBufferStreamOn);
}

char* bpfs_start_block_stream_on(PFILE* pfptr, unsigned int start_block, unsigned int stride,
                                 unsigned int total_blocks, unsigned int rate_blocks,
                                 unsigned int rate_seconds) {
  return start_stream(
      pfptr, Step::kBlockStreamOn,
      {Style::kBlock, start_block, stride, total_blocks, rate_blocks, rate_seconds});
}

char* bpfs_wait_for_block_stream_on(PFILE* pfptr) { return wait_for(pfptr, Step::kBlockStreamOn); }

char* bpfs_start_stream_off(PFILE* pfptr) {
  return start_on_file(pfptr, Step::kStreamOff, [](BlockFile& file) -> Result<Findings> {
    file.stream_off();
    return Findings();
  });
}

char* bpfs_wait_for_stream_off(PFILE* pfptr) { return wait_for(pfptr, Step::kStreamOff); }

char* bpfs_start_cache_status(PFILE* pfptr) {
  return start_on_file(pfptr, Step::kCacheStatus, &cache_status);
}

char* bpfs_wait_for_cache_status(PFILE* pfptr, unsigned int* nservers, unsigned int** buf) {
  return wait_for_caches(pfptr, Step::kCacheStatus, nservers, buf);
}

char* bpfs_start_cache_on(PFILE* pfptr, unsigned int* array) {
  CacheFields wanted{};
  if (array != nullptr) std::copy_n(array, wanted.size(), wanted.begin());
  return start_on_file(pfptr, Step::kCacheOn,
                       [wanted](BlockFile& file) { return cache_on(file, wanted); });
}

char* bpfs_wait_for_cache_on(PFILE* pfptr, unsigned int* nservers, unsigned int** buf) {
  return wait_for_caches(pfptr, Step::kCacheOn, nservers, buf);
}

char* bpfs_start_cache_off(PFILE* pfptr) {
  return start_on_file(pfptr, Step::kCacheOff, [](BlockFile& file) {
    return no_findings(ServerCache(file.file()).set({}));
  });
}

char* bpfs_wait_for_cache_off(PFILE* pfptr) { return wait_for(pfptr, Step::kCacheOff); }
