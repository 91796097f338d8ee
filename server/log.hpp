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
  static Log to_stderr(const std::string& name, LogLevel level);

  template <class... Args>
  void operator()(LogLevel level, fmt::format_string<Args...> text, Args&&... args) const {
    if (logger_ && level >= level_) write(level, fmt::format(text, std::forward<Args>(args)...));
  }

 private:
  void write(LogLevel level, const std::string& line) const;

  std::shared_ptr<spdlog::logger> logger_;
  LogLevel level_ = LogLevel::kInfo;
};

}  // namespace adios
