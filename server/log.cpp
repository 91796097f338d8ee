#include "server/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <array>

#include "common/ids.hpp"

namespace adios {

Log Log::to_stderr(const std::string& name, LogLevel level) {
  Log log;
  log.logger_ =
      std::make_shared<spdlog::logger>(name, std::make_shared<spdlog::sinks::stderr_sink_mt>());
  log.logger_->set_level(spdlog::level::debug);
  log.level_ = level;
  return log;
}

void Log::write(LogLevel level, const std::string& line) const {
  constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                               spdlog::level::err};
  logger_->log(kLevels.at(raw(level)), spdlog::string_view_t(printable(line)));
}

}  // namespace adios
