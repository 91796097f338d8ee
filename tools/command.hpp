// How a command declares itself, and what it is given.
#pragma once

#include <limits>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/result.hpp"
#include "conf/settings.hpp"

namespace adios::tools {

/// Values are checked while the command line is read, so a bad one is wrong usage.
enum class Takes : uint8_t {
  kNothing,
  kText,
  kSize,    ///< Above zero.
  kCount,   ///< Above zero.
  kTexts,   ///< With commas between them, or repeated.
  kCounts,  ///< Likewise.
  kSetting  ///< Overrides the key of the same name in the island file.
};

struct Option {
  std::string names;  ///< "-r,--recursive". Arguments knows it by its last name, without dashes.
  Takes takes = Takes::kNothing;
  std::string value_name;
  std::string help;
};

Option json_option();
Result<uint32_t> parse_count(std::string_view text);

struct Arguments {
  std::vector<std::string> operands;
  std::map<std::string, std::vector<std::string>> options;
  Overrides overrides;

  bool has(const std::string& option) const { return options.contains(option); }
  /// The last value given; empty if there is none.
  std::string text(const std::string& option) const;
  std::optional<uint64_t> size(const std::string& option) const;
  std::optional<uint32_t> count(const std::string& option) const;
  /// The island file, with the environment and flags applied.
  Result<Settings> settings() const;
};

struct Operands {
  static constexpr size_t kAny = std::numeric_limits<size_t>::max();

  std::string usage;
  size_t least = 0;
  size_t most = 0;
  bool may_be_empty = false;
};

struct Command {
  std::string name;
  std::string summary;
  Operands operands;
  std::vector<Option> options;
  std::string example;
  /// Optional. Its failure is wrong usage.
  Result<> (*check)(const Arguments&) = nullptr;
  /// Null for a command that only groups `children`. An error without a message has been shown.
  Result<> (*run)(const Arguments&) = nullptr;
  std::vector<Command> children;
};

Command up_command();
Command init_command();
Command launch_command();
Command down_command();
Command status_command();
Command df_command();
Command top_command();
Command server_command();
Command cp_command();
Command cat_command();
Command ls_command();
Command stat_command();
Command mkdir_command();
Command ln_command();
Command mv_command();
Command rm_command();
Command truncate_command();
Command layout_command();
Command mount_command();
Command run_command();
Command holds_command();
Command release_command();
Command fsck_command();
Command scrub_command();
Command heal_command();
Command rebalance_command();
Command bench_command();

/// The absolute path of the running program.
Result<std::string> own_program();

}  // namespace adios::tools
