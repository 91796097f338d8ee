#pragma once

#include <memory>
#include <string>

#include "conf/settings.hpp"

namespace spdlog {
class logger;
}

namespace adios {

/// A server's log. Safe from any thread; copies share it.
class Log {
 public:
  /// Writes nothing.
  Log() = default;
  /// Where that is systemd's journal, a line has its priority in place of a time and a name.
  static Log to_stderr(const std::string& name, LogLevel level);
  /// Starts a new file at `most_bytes`, and keeps a few old ones. The process's standard output and
  /// error go to the newest, so that the last words of a crash are found there.
  static Result<Log> to_file(const std::string& name, LogLevel level, const std::string& file,
                             uint64_t most_bytes);

  template <class... Args>
  void operator()(LogLevel level, fmt::format_string<Args...> text, Args&&... args) const {
    if (logger_ && level >= level_) write(level, fmt::format(text, std::forward<Args>(args)...));
  }

 private:
  Log(std::shared_ptr<spdlog::logger> logger, LogLevel level);
  void write(LogLevel level, const std::string& line) const;

  std::shared_ptr<spdlog::logger> logger_;
  LogLevel level_ = LogLevel::kInfo;
  bool for_journal_ = false;
};

}  // namespace adios
