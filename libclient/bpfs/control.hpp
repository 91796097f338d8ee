// What a PFILE stands for: an open file, or just an operation on a name.
#pragma once

#include "libclient/bpfs/block_file.hpp"

namespace adios::bpfs {

/// The pairs of calls that move no blocks.
enum class Step : uint8_t {
  kOpen,
  kClose,
  kSync,
  kBufferStreamOn,
  kBlockStreamOn,
  kStreamOff,
  kCacheStatus,
  kCacheOn,
  kCacheOff,
  kStatus,
  kDelete,
  kErase,
  kMove,
  kLink,
};

/// Each step fills in what it has to give.
struct Findings {
  BlockFilePtr file;
  FileStatus status;
  std::vector<uint32_t> caches;
};
using Work = std::function<Result<Findings>()>;

/// Makes a PFILE, and starts its first step.
Result<> start_first(PFILE** out, Step step, Work work);
/// On an open file. The steps of a PFILE run one after the other. Nothing can follow kClose.
Result<> start_step(PFILE* handle, Step step,
                    const std::function<Result<Work>(const BlockFilePtr&)>& prepare);
/// Waits for the oldest such step. The PFILE is used up if it is left with no open file.
Result<Findings> finish_step(PFILE* handle, Step step);
Result<BlockFilePtr> file_of(PFILE* handle);
/// Uses up every PFILE, and gives the first failure of a close.
Result<> close_all();

/// For a step that has nothing to give.
template <class T>
Result<Findings> no_findings(const Result<T>& done) {
  return done ? Result<Findings>(Findings()) : done.error();
}
inline char* wait_for(PFILE* handle, Step step) {
  return message_of([&]() -> Result<> {
    ADIOS_TRY(finish_step(handle, step));
    return {};
  });
}

}  // namespace adios::bpfs
