#include "libclient/bpfs/boundary.hpp"

#include <cstdio>

#include "libclient/bpfs/api0.h"

namespace adios::bpfs {
namespace {

struct Loans {
  std::mutex mutex;
  std::map<const char*, Bytes> lent;
  uint64_t ever = 0;
  size_t most = 0;
};

/// The message when there is no memory for a message. It counts as lent at all times.
constinit std::array<char, kBlockBytes> last_resort{};

}  // namespace

char* lend(Bytes contents) {
  contents.resize(std::max<uint64_t>(contents.size(), kBlockBytes));
  char* const buffer = reinterpret_cast<char*>(contents.data());
  auto& loans = per_process<Loans>();
  const std::lock_guard lock(loans.mutex);
  loans.lent.emplace(buffer, std::move(contents));
  ++loans.ever;
  loans.most = std::max(loans.most, loans.lent.size());
  return buffer;
}

char* lend_text(std::string_view text) {
  Bytes contents(std::max<uint64_t>(text.size() + 1, kBlockBytes));
  std::ranges::copy(bytes_of(text), contents.begin());
  return lend(std::move(contents));
}

Result<Bytes> take_back(const char* buffer) {
  auto& loans = per_process<Loans>();
  const std::lock_guard lock(loans.mutex);
  auto loan = loans.lent.extract(buffer);
  if (loan.empty()) return fail(Code::kInvalid, "not a system buffer, or one that was returned");
  return std::move(loan.mapped());
}

std::string buffer_statistics() {
  auto& loans = per_process<Loans>();
  const std::lock_guard lock(loans.mutex);
  return fmt::format("{} buffers given out, at most {} at once, {} not returned", loans.ever,
                     loans.most, loans.lent.size());
}

char* lend_message(const Error& error) {
  try {
    return lend_text(error.uncertain ? error.message + " (outcome unknown)" : error.message);
  } catch (const std::bad_alloc&) {
    static std::once_flag filled;
    std::call_once(filled, [] { std::ranges::copy("out of memory", last_resort.begin()); });
    return last_resort.data();
  }
}

Result<NamePair> resolve_pair(const std::string& from, const std::string& to) {
  const auto [session, source] = ADIOS_TRY(configured_islands().resolve(from));
  const auto [other, target] = ADIOS_TRY(configured_islands().resolve(to));
  if (session == other) return NamePair{session, source, target};
  return fail(Code::kUnsupported, "{} and {} are on different islands", printable(from),
              printable(to));
}

}  // namespace adios::bpfs

using namespace adios;
using namespace adios::bpfs;

unsigned int bpfs_blocksize() { return kBlockBytes; }

char* bpfs_get_buffer(char** buf) {
  return message_of([&]() -> Result<> {
    ADIOS_TRY(not_null(buf, "buf"));
    *buf = nullptr;
    *buf = lend({});
    return {};
  });
}

char* bpfs_return_buffer(char* buf) {
  return message_of([&]() -> Result<> {
    if (buf != last_resort.data()) ADIOS_TRY(take_back(buf));
    return {};
  });
}

void bpfs_perror(const char* info, char* buf) {
  if (buf == nullptr) return;
  std::fprintf(stderr, "%s%s%s\n", info != nullptr ? info : "", info != nullptr ? ": " : "", buf);
  // Text of the program's own is no loan, and this call cannot fail.
  (void)without_exceptions([&] { return take_back(buf); });
}
