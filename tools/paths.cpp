#include "tools/paths.hpp"

#include <sys/stat.h>

#include "tools/output.hpp"

namespace adios::tools {

std::optional<std::string> on_island(std::string_view written, std::string_view adios_dir) {
  if (written.starts_with(kIslandPrefix)) {
    written.remove_prefix(kIslandPrefix.size());
  } else if (written == adios_dir || written.starts_with(std::string(adios_dir) + "/")) {
    written.remove_prefix(adios_dir.size());
  } else {
    return {};
  }
  return fmt::format("{}{}", written.starts_with('/') ? "" : "/", written);
}

Locator::Locator(const Arguments& arguments) : Locator(arguments.settings(), arguments.overrides) {}

Locator::Locator(const Result<Settings>& settings, const Overrides& overrides)
    : islands_(settings, overrides) {
  if (settings) adios_dir_ = settings->tuning.adios_dir;
}

bool Locator::on_island(std::string_view written) const {
  return tools::on_island(written, adios_dir_).has_value();
}

Result<IslandPath> Locator::find(const std::string& written) {
  std::string prefix(kIslandPrefix);
  std::string name = written;
  if (Path(written).names_island) {
    prefix = written.substr(0, written.find('/', kIslandPrefix.size() + 2));
  } else {
    name = tools::on_island(written, adios_dir_).value_or(written);
  }
  if (failed_.contains(prefix)) return Error{failed_.at(prefix), ""};
  const Result<std::pair<SessionPtr, Path>> found = islands_.resolve(name);
  if (!found) {
    failed_.emplace(prefix, found.error().code);
    return found.error();
  }
  const std::string& text = found->second.text;
  return IslandPath{found->first, text.starts_with('/') ? text : "/" + text, prefix};
}

std::string last_name(std::string_view path) {
  path = path.substr(0, path.find_last_not_of('/') + 1);
  return std::string(path.substr(path.rfind('/') + 1));
}

bool is_plain_name(std::string_view name) {
  return !name.empty() && name != "." && name != ".." &&
         name.find_first_of(std::string_view("/\0", 2)) == std::string_view::npos;
}

std::string join(const std::string& directory, const std::string& name) {
  return directory + (directory.ends_with('/') ? "" : "/") + name;
}

uint32_t masked(uint32_t mode) {
  const mode_t mask = ::umask(0777);
  ::umask(mask);
  return mode & ~mask;
}

Result<SessionPtr> connect(const Arguments& arguments) {
  return Session::connect(ADIOS_TRY(arguments.settings()));
}

Result<> for_each_path(const Arguments& arguments,
                       const std::function<Result<>(const IslandPath&)>& visit) {
  Locator locator(arguments);
  Failures failures;
  for (const std::string& operand : arguments.operands) {
    const Result<IslandPath> found = locator.find(operand);
    failures.add(found ? found->named(visit(*found)) : found.error());
  }
  return failures.result();
}

}  // namespace adios::tools
