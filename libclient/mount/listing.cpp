#include "libclient/mount/listing.hpp"

#include <algorithm>

namespace adios::mount {

Listing::Listing(Session& session, FileId directory)
    : session_(session), directory_(directory), opener_(session.caller()) {
  rewind();
}

void Listing::rewind() {
  held_.clear();
  starts_ = {{0, ""}};
}

Result<Listing::Item> Listing::at(uint64_t number, const Stamp& now) {
  if (held_.empty() || number < held_.front().first) {
    held_.clear();
    starts_.erase(starts_.upper_bound(number), starts_.end());
    ADIOS_TRY(fetch(starts_.rbegin()->first, starts_.rbegin()->second, now));
  }
  while (number >= held_.back().end()) {
    const Page& page = held_.back().page;
    if (page.last) return Item{};
    ADIOS_TRY(fetch(held_.back().end(), page.entries.back().name, now));
  }
  const Held& held = *std::ranges::upper_bound(held_, number, {}, &Held::end);
  return Item{&held.page.entries[number - held.first], held.fetched};
}

Result<> Listing::fetch(uint64_t first, std::string after, const Stamp& now) {
  const ActingAs acting(opener_);
  Page page = ADIOS_TRY(session_.ask(directory_, List{directory_, after, true}));
  page.last |= page.entries.empty();
  if (first == 0) {
    const FileId parent = ADIOS_TRY(session_.ask(directory_, GetRecord{directory_})).parent;
    page.entries.insert(page.entries.begin(), {{".", {directory_, FileType::kDirectory}},
                                               {"..", {parent, FileType::kDirectory}}});
  }
  starts_[first] = std::move(after);
  held_.push_back({first, std::move(page), now});
  if (held_.size() > kMaxPages) held_.pop_front();
  return {};
}

}  // namespace adios::mount
