// Going through all files of an island by their records, named or not.
#pragma once

#include "comm/copy_messages.hpp"
#include "libclient/names.hpp"

namespace adios {

/// A file, and what is wrong with it.
struct Casualty {
  FileId file{};
  std::string cause;
};
using Casualties = std::vector<Casualty>;

enum class Files : uint8_t { kAll, kUnwell };

/// `visit` acts as root, as looking after an island takes no more than its key.
Result<> for_each_record(Session& session, Files which,
                         const std::function<Result<>(const Record&)>& visit);

/// Fails if some partition does not answer soon.
Result<Unwell> count_unwell(Session& session);

/// One path for each of `files` that has one that can be reached. Walks the tree until it has all.
std::map<FileId, std::string> paths_of(Session& session, std::set<FileId> files);

/// The length of each slot's fragment under `layout`, for a file of `size` bytes.
Result<std::vector<uint64_t>> fragment_lengths(const Layout& layout, uint64_t size);

}  // namespace adios
