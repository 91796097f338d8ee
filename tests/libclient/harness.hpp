// What the client's end-to-end tests share.
#pragma once

#include <algorithm>

#include "libclient/admin.hpp"
#include "libclient/file.hpp"
#include "tests/support/island.hpp"

/// Runs the rest of the test once for each route, with its name in `route`.
#define FOR_EACH_ROUTE()                                                    \
  const std::string route = GENERATE(as<std::string>(), "buddy", "direct"); \
  CAPTURE(route)

namespace adios::test {

inline std::string layout_file(const std::string& name) {
  return ADIOS_SOURCE_DIR "/examples/layouts/" + name + ".xml";
}

inline Distribution layout(const std::string& name) {
  return {.descriptor = must(load_descriptor(layout_file(name)))};
}

inline FilePtr create(const SessionPtr& session, const Path& path, Distribution distribution = {}) {
  return must(File::open(session, path,
                         {.read = true,
                          .write = true,
                          .create = true,
                          .exclusive = true,
                          .distribution = std::move(distribution)}));
}

inline FilePtr open_to_read(const SessionPtr& session, const Path& path) {
  return must(File::open(session, path, {.read = true}));
}

inline FilePtr open_to_change(const SessionPtr& session, const Path& path) {
  return must(File::open(session, path, {.read = true, .write = true}));
}

/// Makes a file of `content`, and closes it.
inline FileId put(const SessionPtr& session, const Path& path, ByteSpan content,
                  Distribution distribution = {}) {
  const FilePtr file = create(session, path, std::move(distribution));
  must(file->write(0, content));
  must(file->close());
  return file->id();
}

/// Reading `asked` bytes must give `expected` as the real ones, and touch no memory after them.
inline void require_read(File& file, uint64_t offset, size_t asked, ByteSpan expected) {
  CAPTURE(file.label(), offset, asked);
  constexpr std::byte kUntouched{0xa5};
  Bytes memory(asked, kUntouched);
  const ReadCount count = must(file.read(offset, memory));
  REQUIRE(count.real == expected.size());
  REQUIRE(count.fictive == asked - expected.size());
  Bytes wanted(expected.begin(), expected.end());
  wanted.resize(asked, kUntouched);
  if (memory != wanted) {
    FAIL("wrong byte at " << offset + (std::ranges::mismatch(memory, wanted).in1 - memory.begin()));
  }
}

inline void require_content(File& file, ByteSpan expected) {
  require_read(file, 0, expected.size() + 20 * kKiB, expected);
  REQUIRE(must(file.size()) == expected.size());
}

inline void require_content(const SessionPtr& session, const Path& path, ByteSpan expected) {
  require_content(*open_to_read(session, path), expected);
  REQUIRE(must(stat(*session, path)).size == expected.size());
}

/// The server that holds the record of `id`.
inline std::string home_of(const Session& session, FileId id) {
  const Roster& roster = session.roster();
  return roster.find(roster.homes(roster.partition_of(id)).front())->name;
}

/// s2 or s3, whichever holds no record of the root directory or of the files made in it.
inline std::string plain_owner(const Session& session) {
  return home_of(session, kRootDirectory) == "s2" ? "s3" : "s2";
}

/// The files under `folder` that hold fragments of `id`.
inline std::vector<std::filesystem::path> fragment_files(const std::filesystem::path& folder,
                                                         FileId id) {
  const std::string prefix = fmt::format("{:016x}-", raw(id));
  std::vector<std::filesystem::path> found;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(folder)) {
    if (entry.path().filename().string().starts_with(prefix)) found.push_back(entry.path());
  }
  return found;
}

/// Returns once no server has sent a message for a second: every home has caught up.
inline void await_silence(Session& session) {
  uint64_t last = 0;
  Instant since = session.now();
  REQUIRE(wait_until([&] {
    uint64_t messages = 0;
    for (const ServerReport& report : island_status(session))
      messages += must(report.status).counters.agreement_messages;
    if (std::exchange(last, messages) != messages) since = session.now();
    return session.now() - since > std::chrono::seconds(1);
  }));
}

}  // namespace adios::test
