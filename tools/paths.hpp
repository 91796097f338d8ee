// Paths as they are written on a command line.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "libclient/islands.hpp"
#include "tools/command.hpp"

namespace adios::tools {

constexpr std::string_view kIslandPrefix = "adios:";

/// The path from the island's root, if `written` starts with "adios:" or lies under `adios_dir`.
/// Not for a name of the form "adios://ISLAND/path".
std::optional<std::string> on_island(std::string_view written, std::string_view adios_dir);

/// A path on an island that is connected.
struct IslandPath {
  SessionPtr session;
  Path path;
  std::string prefix;  ///< "adios:" or "adios://ISLAND".

  std::string written() const { return prefix + path.text; }
  std::string label() const { return printable(written()); }
  IslandPath at(const std::string& other) const { return {session, other, prefix}; }

  /// The library's errors name a path, but not its island.
  template <class T>
  Result<T> named(Result<T> result) const {
    if (result) return result;
    Error error = result.error();
    if (!error.message.starts_with("adios:/") || error.message.starts_with(printable(prefix)))
      return error;
    error.message.replace(0, kIslandPrefix.size(), printable(prefix));
    return error;
  }
};

/// Finds the islands that operands name, and tries each only once.
class Locator {
 public:
  explicit Locator(const Arguments& arguments);

  /// Whether `written` starts with "adios:" or lies under `adios_dir`.
  bool on_island(std::string_view written) const;
  /// Any other name starts at the root of the configured island.
  Result<IslandPath> find(const std::string& written);

 private:
  Locator(const Result<Settings>& settings, const Overrides& overrides);

  /// Without an island file, only the prefix marks an island path.
  std::string adios_dir_{kIslandPrefix};
  Islands islands_;
  std::map<std::string, Code> failed_;
};

/// Without slashes; empty for the root.
std::string last_name(std::string_view path);
/// Whether `name` stands for an entry of a directory, and so cannot lead out of it.
bool is_plain_name(std::string_view name);
std::string join(const std::string& directory, const std::string& name);

/// `mode` without the bits of the process's umask.
uint32_t masked(uint32_t mode);

Result<SessionPtr> connect(const Arguments& arguments);
/// Visits each operand as an island path, whatever becomes of the others.
Result<> for_each_path(const Arguments& arguments,
                       const std::function<Result<>(const IslandPath&)>& visit);

}  // namespace adios::tools
