// The fragments whose unsynced writes a power cut may have taken. Other copies may still have
// them, so each is reported to its file's home before it is served.
#pragma once

#include <map>

#include "comm/copy_messages.hpp"
#include "comm/router.hpp"
#include "server/disks.hpp"

namespace adios {

class Shaken {
 public:
  /// Starts to list and report them.
  Shaken(Loop& loop, Router& router, const Roster& roster, Disks& disks);

  /// Calls `done`, perhaps at once, when the home knows all that there is to tell of this file.
  void report(FileId file, Callback<> done);

 private:
  void list(Disk& disk, const std::optional<FragmentName>& after);
  void report_rest(FileId after, Duration pause);

  Loop& loop_;
  Router& router_;
  const Roster& roster_;
  std::vector<Disk*> disks_;
  size_t listing_ = 0;
  std::vector<Task> await_list_;
  std::map<FileId, FragmentCopies> unreported_;
};

}  // namespace adios
