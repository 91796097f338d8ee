// Local files, and outcomes that explain themselves.
#pragma once

#include <fstream>
#include <sstream>

#include "tests/support/island.hpp"

namespace adios::test {

inline const std::string kLayouts = ADIOS_SOURCE_DIR "/examples/layouts/";

inline std::string random_text(size_t size, uint64_t seed) {
  return std::string(text_of(random_bytes(size, seed)));
}

inline void write_file(const std::string& path, const std::string& content) {
  std::ofstream(path, std::ios::binary) << content;
}

inline std::string read_file(const std::string& path) {
  std::ostringstream content;
  content << std::ifstream(path, std::ios::binary).rdbuf();
  return content.str();
}

/// Unlike ==, keeps megabytes out of the report of a failure.
inline bool same(const std::string& left, const std::string& right) { return left == right; }

/// The standard output of a command that has to succeed.
inline std::string ok(const Outcome& outcome,
                      std::source_location where = std::source_location::current()) {
  INFO("line " << where.line() << ": " << outcome.err);
  REQUIRE(outcome.status == 0);
  return outcome.out;
}

inline void fails(const Outcome& outcome, int status, const std::string& words,
                  std::source_location where = std::source_location::current()) {
  INFO("line " << where.line() << ": " << outcome.err);
  CHECK(outcome.status == status);
  CHECK_THAT(outcome.err, Catch::Contains(words));
}

/// Runs `script` in bash, in the island's scratch folder, with this build's programs in $PATH.
inline Outcome shell(const TestIsland& island, const std::string& script) {
  return run({"bash", "-c", "cd \"$1\"; PATH=${2%/*}:$PATH; set -o pipefail; " + script, "bash",
              island.scratch().path(), program("adios")},
             "", {{"ADIOS_CONF", island.conf()}});
}

}  // namespace adios::test
