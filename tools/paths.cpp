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

Path island_path(const Session& session, const std::string& written) {
  return on_island(written, session.settings().tuning.adios_dir)
      .value_or(written.starts_with('/') ? written : "/" + written);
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
                       const std::function<Result<>(const SessionPtr&, const Path&)>& visit) {
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  Failures failures;
  for (const std::string& operand : arguments.operands) {
    failures.add(visit(session, island_path(*session, operand)));
  }
  return failures.result();
}

}  // namespace adios::tools
