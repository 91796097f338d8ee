// Real programs and real islands for tests. Whatever goes wrong here fails the test.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "conf/settings.hpp"
#include "tests/support/check.hpp"

namespace adios {
class Session;
using SessionPtr = std::shared_ptr<Session>;
}  // namespace adios

namespace adios::test {

using Arguments = std::vector<std::string>;
using Variables = std::map<std::string, std::string>;
/// By key as in the island file: {{"routing", "buddy"}, {"timeout", "1s"}}.
using Flags = std::map<std::string, std::string>;

struct Outcome {
  int status = 0;  ///< The exit status, or 128 plus the signal that ended it.
  std::string out;
  std::string err;
};

/// The path of a program of this build: "adios", "ad_cp" or "ad_serv".
std::string program(const std::string& name);

/// Runs a program of this build, else one from $PATH, for at most two minutes. Its only ADIOS_*
/// variables are those in `variables`. Its standard streams are files, not pipes.
Outcome run(const Arguments& arguments, const std::string& input = "",
            const Variables& variables = {});

/// Whether `condition` came true within `limit`.
[[nodiscard]] bool wait_until(const std::function<bool()>& condition,
                              Duration limit = std::chrono::seconds(30));

/// Servers s1..sN, started by `adios up` in a scratch folder, and killed with this object.
class TestIsland {
 public:
  /// `variables` go to the servers, and to each `adios` command.
  explicit TestIsland(int servers, int devices = 1, Variables variables = {});
  TestIsland(const TestIsland&) = delete;
  TestIsland& operator=(const TestIsland&) = delete;
  ~TestIsland();

  /// The folder given to `adios up`. Devices are at "sK/devJ" in it.
  std::filesystem::path dir() const { return scratch_.path() / "island"; }
  std::string conf() const { return dir() / "island.yaml"; }
  /// For a test's own files.
  const TempDir& scratch() const { return scratch_; }

  /// Runs `adios` with $ADIOS_CONF set to this island.
  Outcome adios(const Arguments& arguments, const std::string& input = "") const;
  /// The environment of the test has no part in these.
  Settings settings(const Flags& flags = {}) const;
  SessionPtr connect(const Flags& flags = {}) const;

  /// Zero if the server does not run.
  pid_t pid(const std::string& name) const;
  /// SIGTERM and SIGKILL. Both return once the process has ended.
  void stop(const std::string& name) const;
  void kill(const std::string& name) const;
  /// SIGSTOP, which has taken hold on return, and SIGCONT.
  void freeze(const std::string& name) const;
  void thaw(const std::string& name) const;

  /// Starts the servers that do not run.
  void up() const;
  /// `adios down --force`; returns once every server has ended.
  void down() const;

 private:
  explicit TestIsland(Variables variables);
  void send(const std::string& name, int signal, bool await_end) const;

  TempDir scratch_;
  Variables variables_;
};

}  // namespace adios::test
