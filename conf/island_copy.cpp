#include "conf/island_copy.hpp"

#include <fcntl.h>

#include <cstdlib>
#include <filesystem>

#include "common/random.hpp"
#include "common/unique_fd.hpp"
#include "conf/document.hpp"
#include "conf/island_file.hpp"
#include "conf/key.hpp"
#include "conf/small_file.hpp"

namespace adios {
namespace {

std::string island_file_in(const std::string& folder) {
  return std::filesystem::path(folder) / "island.yaml";
}

bool is_missing(const std::string& path) {
  std::error_code unknown;
  return std::filesystem::symlink_status(path, unknown).type() ==
         std::filesystem::file_type::not_found;
}

Result<std::string> key_file_of(const std::string& folder, const std::string& yaml) {
  if (yaml.empty()) return (std::filesystem::path(folder) / conf::kDefaultKeyFile).native();
  return ADIOS_TRY(settings_in(folder, yaml)).key_file;
}

Result<> replace_file(const std::filesystem::path& path, std::string_view text, mode_t mode) {
  const std::string draft = fmt::format("{}.{:x}", path.native(), SystemRandom().next());
  const UniqueFd file(::open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode));
  bool good = static_cast<bool>(file);
  while (good && !text.empty()) {
    const ssize_t count = ::write(file.get(), text.data(), text.size());
    good = count >= 0 || errno == EINTR;
    if (count > 0) text.remove_prefix(count);
  }
  if (good && ::fsync(file.get()) == 0 && ::rename(draft.c_str(), path.c_str()) == 0) {
    const UniqueFd folder(::open(path.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (folder && ::fsync(folder.get()) == 0) return {};
  }
  const int cause = errno;
  if (file) ::unlink(draft.c_str());
  return from_errno(cause, printable(path.native()));
}

}  // namespace

Result<Settings> settings_in(const std::string& folder, std::string_view yaml,
                             const std::map<std::string, std::string>& flags) {
  const auto only_home = [](const std::string& name) {
    const char* value = name == "HOME" ? ::secure_getenv("HOME") : nullptr;
    return std::string(value != nullptr ? value : "");
  };
  return parse_settings(yaml, island_file_in(folder), {flags, only_home});
}

Result<IslandCopy> read_island_copy(const std::string& folder) {
  IslandCopy copy;
  if (const std::string file = island_file_in(folder); !is_missing(file)) {
    copy.yaml = ADIOS_TRY(conf::read_small_file(file, conf::kMaxDocumentBytes)).content;
    ADIOS_TRY(settings_in(folder, copy.yaml));
  }
  const std::string key_file = ADIOS_TRY(key_file_of(folder, copy.yaml));
  if (!is_missing(key_file)) copy.key = ADIOS_TRY(load_key(key_file));
  return copy;
}

Result<> store_island_copy(const std::string& folder, const IslandCopy& copy) {
  const std::string key_file = ADIOS_TRY(key_file_of(folder, copy.yaml));
  if (is_missing(key_file)) {
    ADIOS_TRY(replace_file(key_file, std::string(text_of(copy.key)) + "\n", 0600));
  } else if (ADIOS_TRY(load_key(key_file)) != copy.key) {
    return fail(Code::kWrongKey, "{} is the key of another island", printable(key_file));
  }
  const std::string file = island_file_in(folder);
  const Result<conf::SmallFile> present = conf::read_small_file(file, conf::kMaxDocumentBytes);
  return present && present->content == copy.yaml ? Result<>()
                                                  : replace_file(file, copy.yaml, 0666);
}

}  // namespace adios
