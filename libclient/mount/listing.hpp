// An open directory.
#pragma once

#include <deque>

#include "libclient/names.hpp"

namespace adios::mount {

/// A directory's entries by number, "." and ".." first. It holds the last kMaxPages pages, whose
/// entries keep their numbers whatever happens to the directory, and the name at which each earlier
/// page began. For one thread at a time.
class Listing {
 public:
  static constexpr size_t kMaxPages = 16;

  /// When a page was fetched, by the clock and by a count that is the caller's.
  struct Stamp {
    Instant time{};
    std::optional<uint64_t> changes;
    uint64_t request = 0;
  };

  struct Item {
    const Listed* listed = nullptr;  ///< Null past the end. Valid until the next call.
    Stamp fetched;
  };

  Listing(Session& session, FileId directory);

  /// What is fetched for this gets the stamp `now`.
  Result<Item> at(uint64_t number, const Stamp& now);
  void rewind();

 private:
  struct Held {
    uint64_t first = 0;
    Page page;
    Stamp fetched;

    uint64_t end() const { return first + page.entries.size(); }
  };

  Result<> fetch(uint64_t first, std::string after, const Stamp& now);

  Session& session_;
  const FileId directory_;
  const Credentials opener_;
  std::deque<Held> held_;
  std::map<uint64_t, std::string> starts_;  ///< By a page's first number, the name before it.
};

}  // namespace adios::mount
