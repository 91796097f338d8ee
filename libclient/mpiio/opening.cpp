#include "libclient/mpiio/opening.hpp"

#include <array>
#include <bit>
#include <charconv>

#include "common/random.hpp"
#include "common/text.hpp"
#include "libclient/group.hpp"
#include "libclient/interface.hpp"
#include "libclient/mpiio/errors.hpp"
#include "libclient/server_cache.hpp"

namespace adios::mpiio {
namespace {

constexpr std::array<std::string_view, 2> kPrefixes{"adios:", "bpfs:"};

constexpr const char* kWidthHint = "striping_factor";
constexpr const char* kStripeHint = "striping_unit";
constexpr const char* kLayoutHint = "adios_layout";
constexpr const char* kModeHint = "file_perm";
constexpr const char* kSeedHint = "adios_striping_seed";
constexpr const char* kServerCacheHint = "adios_server_cache";
constexpr const char* kReplacementHint = "adios_replacement";
constexpr const char* kWriteBackHint = "adios_write_back";
constexpr const char* kPreloadHint = "adios_preload";
constexpr const char* kClientCacheHint = "adios_client_cache";
constexpr const char* kGatherHint = "adios_gather";

/// In the order of Replacement.
constexpr std::array<std::string_view, 3> kReplacements{"lru", "fifo", "random"};
constexpr std::array<std::string_view, 2> kBooleans{"false", "true"};

struct CacheHints {
  CacheSettings server;
  bool preload = false;
  uint64_t client_bytes = 0;
  bool gather = false;

  ADIOS_FIELDS(server, preload, client_bytes, gather)
};

Result<OpenOptions> options_of(int amode) {
  constexpr unsigned kAccessModes = MPI_MODE_RDONLY | MPI_MODE_WRONLY | MPI_MODE_RDWR;
  constexpr int kKnown = kAccessModes | MPI_MODE_CREATE | MPI_MODE_EXCL | MPI_MODE_APPEND |
                         MPI_MODE_DELETE_ON_CLOSE | MPI_MODE_UNIQUE_OPEN | MPI_MODE_SEQUENTIAL;
  const auto has = [&](int modes) { return (amode & modes) != 0; };
  if (has(~kKnown) || !std::has_single_bit(amode & kAccessModes) ||
      (has(MPI_MODE_RDONLY) && has(MPI_MODE_CREATE | MPI_MODE_EXCL)) ||
      (has(MPI_MODE_RDWR) && has(MPI_MODE_SEQUENTIAL))) {
    return refuse(MPI_ERR_AMODE, "{:#x} is not a valid access mode", amode);
  }
  return OpenOptions{.read = !has(MPI_MODE_WRONLY),
                     .write = !has(MPI_MODE_RDONLY),
                     .unique = has(MPI_MODE_UNIQUE_OPEN)};
}

std::optional<std::string> hint(MPI_Info info, const char* key) {
  std::array<char, MPI_MAX_INFO_VAL + 1> value{};
  int found = 0;
  if (info != MPI_INFO_NULL) PMPI_Info_get(info, key, MPI_MAX_INFO_VAL, value.data(), &found);
  return found != 0 ? std::optional<std::string>(value.data()) : std::nullopt;
}

Error bad_hint(const char* key, std::string_view why) {
  return refuse(MPI_ERR_INFO_VALUE, "hint {}: {}", key, why);
}

template <class T = uint32_t>
std::optional<T> whole_number(std::string_view text, int base) {
  T value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value, base);
  return error == std::errc() && end == text.end() ? std::optional(value) : std::nullopt;
}

Result<uint32_t> hinted_mode(MPI_Info info) {
  const std::optional<std::string> text = hint(info, kModeHint);
  if (!text) return 0666 & ~process_umask();
  const std::optional<uint32_t> mode = whole_number(*text, 8);
  if (mode && *mode <= 0777) return *mode;
  return bad_hint(kModeHint, "it is not an octal number up to 777");
}

/// 0 without the hint.
Result<uint64_t> hinted_size(MPI_Info info, const char* key) {
  const std::optional<std::string> text = hint(info, key);
  Result<uint64_t> bytes = text ? parse_size(*text) : uint64_t{0};
  return bytes ? bytes : bad_hint(key, bytes.error().message);
}

/// The index of the hint's value; 0 without the hint.
Result<size_t> hinted_choice(MPI_Info info, const char* key,
                             std::span<const std::string_view> choices) {
  const std::string text = hint(info, key).value_or(std::string(choices.front()));
  std::string known;
  for (size_t index = 0; index < choices.size(); ++index) {
    if (choices[index] == text) return index;
    known += fmt::format("{}{}", index > 0 ? ", " : "", choices[index]);
  }
  return bad_hint(key, "it is none of " + known);
}

Result<CacheHints> hinted_caches(MPI_Info info) {
  CacheHints wanted;
  wanted.server.bytes = ADIOS_TRY(hinted_size(info, kServerCacheHint));
  wanted.server.replacement =
      static_cast<Replacement>(ADIOS_TRY(hinted_choice(info, kReplacementHint, kReplacements)));
  wanted.server.write_back = ADIOS_TRY(hinted_choice(info, kWriteBackHint, kBooleans)) != 0;
  wanted.preload = ADIOS_TRY(hinted_choice(info, kPreloadHint, kBooleans)) != 0;
  wanted.client_bytes = ADIOS_TRY(hinted_size(info, kClientCacheHint));
  wanted.gather = ADIOS_TRY(hinted_choice(info, kGatherHint, kBooleans)) != 0;
  return wanted;
}

/// Collective. What the servers cannot give is done without, and is not among the hints in effect.
void set_up_server_cache(const Team& team, CacheHints wanted, Opening& opening) {
  if (wanted.server.bytes == 0) return;
  ServerCache cache(*opening.file);
  // Write-back belongs to a handle, so each rank has to ask for it.
  const bool write_back =
      wanted.server.write_back && !team.any(!caught([&] { return cache.set(wanted.server); }));
  if (wanted.server.write_back && !write_back) {
    static_cast<void>(caught([&] { return cache.set({}); }));  // Some ranks may have got it.
  }
  wanted.server.write_back = false;
  const bool asks = !write_back && team.rank() == 0;
  if (team.any(asks && !caught([&] { return cache.set(wanted.server); }))) return;
  const bool loads = wanted.preload && team.rank() == 0;
  const bool preloaded = team.any(loads && caught([&] { return cache.preload(); }));
  opening.hints[kServerCacheHint] = std::to_string(wanted.server.bytes);
  opening.hints[kReplacementHint] = kReplacements.at(raw(wanted.server.replacement));
  opening.hints[kWriteBackHint] = write_back ? "true" : "false";
  opening.hints[kPreloadHint] = preloaded ? "true" : "false";
}

Result<Distribution> hinted_distribution(Session& session, MPI_Info info) {
  Distribution wanted;
  if (const auto text = hint(info, kSeedHint)) {
    wanted.seed = whole_number<uint64_t>(*text, 10);
    if (!wanted.seed) return bad_hint(kSeedHint, "it is not a number below 2^64");
  }
  if (const auto file = hint(info, kLayoutHint)) {
    Result<Descriptor> descriptor = load_descriptor(*file);
    if (!descriptor) return bad_hint(kLayoutHint, descriptor.error().message);
    wanted.descriptor = std::move(descriptor).take();
    const Result<Placement> placed = place(session, wanted);
    if (!placed) return bad_hint(kLayoutHint, placed.error().message);
    return wanted;
  }
  wanted.stripe_bytes = ADIOS_TRY(hinted_size(info, kStripeHint));
  if (const auto text = hint(info, kWidthHint)) {
    const std::optional<uint32_t> width = *text == "-1" ? UINT32_MAX : whole_number(*text, 10);
    if (!width) return bad_hint(kWidthHint, "it is not a number of devices, or -1 for all");
    wanted.width = std::min<uint32_t>(*width, kMaxSlots);
  }
  return wanted;
}

/// One process's way through a collective open.
class Opener {
 public:
  Opener(std::string name, int amode) : name_(std::move(name)), amode_(amode) {}

  Result<> prepare() {
    options_ = ADIOS_TRY(options_of(amode_));
    place_ = ADIOS_TRY(resolve_name(name_));
    return {};
  }

  /// On rank 0, which alone creates and deletes. Returns the token for the others.
  Result<uint64_t> open_first(MPI_Info info) {
    caches_ = ADIOS_TRY(hinted_caches(info));
    options_.create = has(MPI_MODE_CREATE);
    options_.exclusive = options_.create && has(MPI_MODE_EXCL);
    options_.delete_on_close = has(MPI_MODE_DELETE_ON_CLOSE);
    if (options_.create) {
      options_.mode = ADIOS_TRY(hinted_mode(info));
      options_.distribution = ADIOS_TRY(hinted_distribution(*place_->first, info));
    }
    const auto token = SystemRandom().id<uint64_t>();
    ADIOS_TRY(open(token));
    return token;
  }

  Result<> open(uint64_t token) {
    if (file_) return {};
    options_.group = fmt::format("mpi-{:x}", token);
    Result<FilePtr> opened = File::open(place_->first, place_->second, options_);
    if (opened.is(Code::kInvalid)) return refuse(MPI_ERR_BAD_FILE, "{}", opened.error().message);
    file_ = ADIOS_TRY(std::move(opened));
    return {};
  }

  /// On rank 0. A file that existed may have another layout than the hint's.
  bool follows_descriptor() const {
    if (!options_.distribution.descriptor) return false;
    const Result<Placement> placed = place(*place_->first, options_.distribution);
    return placed && placed->layout.views == file_->layout().views &&
           placed->layout.slots == file_->layout().slots;
  }

  Result<uint64_t> seek_to_end() const {
    return SharedPointer(*file_).seek(static_cast<int64_t>(ADIOS_TRY(file_->size())));
  }

  /// Collective: those of rank 0.
  Result<CacheHints> caches(const Team& team) const {
    const bool wanted = caches_.server.bytes > 0 || caches_.client_bytes > 0 || caches_.gather;
    if (!team.any(wanted)) return CacheHints{};
    return decode<CacheHints>(team.gather(team.rank() == 0 ? encode(caches_) : Bytes()).front());
  }

  bool has(int mode) const { return (amode_ & mode) != 0; }
  const FilePtr& file() const { return file_; }

 private:
  std::string name_;
  int amode_;
  OpenOptions options_;
  CacheHints caches_;
  std::optional<std::pair<SessionPtr, Path>> place_;
  FilePtr file_;
};

}  // namespace

bool is_island_name(const char* name) {
  return name != nullptr && std::ranges::any_of(kPrefixes, [&](std::string_view prefix) {
           return std::string_view(name).starts_with(prefix);
         });
}

Result<std::pair<SessionPtr, Path>> resolve_name(std::string name) {
  if (name.starts_with(kNameGuard) && is_island_name(name.c_str() + kNameGuard.size())) {
    name.erase(0, kNameGuard.size());
  }
  if (is_island_name(name.c_str())) name.replace(0, name.find(':') + 1, kPrefixes.front());
  auto resolved = configured_islands().resolve(name);
  // Whatever keeps the island away, it must not pass for a missing file.
  if (!resolved) return Error{Code::kUnreachable, resolved.error().message}.within(printable(name));
  return resolved;
}

Result<Opening> open_together(const Team& team, const std::string& name, int amode, MPI_Info info) {
  Opener opener(name, amode);
  ADIOS_TRY(team.agree(caught([&] { return opener.prepare(); }), {amode}));
  const uint64_t token = ADIOS_TRY(team.delegate([&] { return opener.open_first(info); }));
  const Result<> opened = caught([&] { return opener.open(token); });
  ADIOS_TRY(team.agree(opened, {opened ? static_cast<int64_t>(raw(opener.file()->id())) : 0}));

  Opening opening{opener.file()};
  if (opener.has(MPI_MODE_APPEND)) {
    opening.position = ADIOS_TRY(team.delegate([&] { return opener.seek_to_end(); }));
  }
  const Layout& layout = opening.file->layout();
  opening.hints = {{"filename", name},
                   {kModeHint, fmt::format("{:04o}", opening.file->attributes().mode)},
                   {kWidthHint, std::to_string(layout.slots.size())}};
  const bool unbuffered = team.any(hint(info, kBufferingHint) == "false");
  opening.hints[kBufferingHint] = unbuffered ? "false" : "true";
  if (layout.stripe_bytes != 0) {
    opening.hints[kStripeHint] = std::to_string(layout.stripe_bytes);
  } else if (team.any(opener.follows_descriptor())) {
    opening.hints[kLayoutHint] = hint(info, kLayoutHint).value_or("");
  }
  if (layout.seed != 0) opening.hints[kSeedHint] = std::to_string(layout.seed);

  const CacheHints caches = ADIOS_TRY(opener.caches(team));
  set_up_server_cache(team, caches, opening);
  if (caches.client_bytes > 0 && opener.has(MPI_MODE_RDONLY)) {
    opening.client_cache_bytes = caches.client_bytes;
    opening.hints[kClientCacheHint] = std::to_string(caches.client_bytes);
  }
  if (caches.gather && !opener.has(MPI_MODE_RDONLY)) {
    opening.gathers = true;
    opening.hints[kGatherHint] = "true";
    // A rank would not find its own bytes in the order of its calls, if another had them.
    opening.hints[kBufferingHint] = "false";
  }
  return opening;
}

Result<> delete_file(const std::string& name) {
  const auto [session, path] = ADIOS_TRY(resolve_name(name));
  return remove_file(*session, path);
}

}  // namespace adios::mpiio
