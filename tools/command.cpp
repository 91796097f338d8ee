#include "tools/command.hpp"

#include <filesystem>

#include "conf/values.hpp"

namespace adios::tools {

Option json_option() { return {"--json", Takes::kNothing, "", "Print JSON"}; }

Result<uint32_t> parse_count(std::string_view text) {
  return conf::parse_count(text, 1, UINT32_MAX);
}

std::string Arguments::text(const std::string& option) const {
  return has(option) ? options.at(option).back() : "";
}

std::optional<uint64_t> Arguments::size(const std::string& option) const {
  if (!has(option)) return {};
  return *parse_size(text(option));
}

std::optional<uint32_t> Arguments::count(const std::string& option) const {
  if (!has(option)) return {};
  return *parse_count(text(option));
}

Result<Settings> Arguments::settings() const { return load_settings(text("conf"), overrides); }

Result<std::string> own_program() {
  std::error_code error;
  const std::filesystem::path path = std::filesystem::read_symlink("/proc/self/exe", error);
  if (error) return from_errno(error.value(), "/proc/self/exe");
  return path.string();
}

}  // namespace adios::tools
