#include "server/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/rotating_file_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>

#include "common/ids.hpp"

namespace adios {
namespace {

constexpr size_t kOldLogsKept = 3;

/// A process also inherits the variable when its standard error has been sent elsewhere.
bool stderr_is_journal() {
  const char* stream = std::getenv("JOURNAL_STREAM");
  struct stat status{};
  return stream != nullptr && ::fstat(STDERR_FILENO, &status) == 0 &&
         stream == fmt::format("{}:{}", status.st_dev, status.st_ino);
}

}  // namespace

Log::Log(std::shared_ptr<spdlog::logger> logger, LogLevel level)
    : logger_(std::move(logger)), level_(level) {
  logger_->set_level(spdlog::level::debug);
  logger_->flush_on(spdlog::level::debug);
}

Log Log::to_stderr(const std::string& name, LogLevel level) {
  Log log(std::make_shared<spdlog::logger>(name, std::make_shared<spdlog::sinks::stderr_sink_mt>()),
          level);
  log.for_journal_ = stderr_is_journal();
  if (log.for_journal_) log.logger_->set_pattern("%v");
  return log;
}

Result<Log> Log::to_file(const std::string& name, LogLevel level, const std::string& file,
                         uint64_t most_bytes) {
  spdlog::file_event_handlers handlers;
  handlers.after_open = [](const std::string&, std::FILE* stream) {
    for (const int fd : {STDOUT_FILENO, STDERR_FILENO}) ::dup2(::fileno(stream), fd);
  };
  // Old logs are renamed, which must not befall a link such as /dev/stderr.
  std::error_code unresolved;
  const std::string target = std::filesystem::canonical(file, unresolved);
  try {
    auto sink = std::make_shared<spdlog::sinks::rotating_file_sink_mt>(
        unresolved ? file : target, most_bytes, kOldLogsKept, /*rotate_on_open=*/false, handlers);
    return Log(std::make_shared<spdlog::logger>(name, std::move(sink)), level);
  } catch (const spdlog::spdlog_ex& error) {
    return fail(Code::kIo, "{}; name another file with --log", error.what());
  }
}

void Log::write(LogLevel level, const std::string& line) const {
  constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                               spdlog::level::err};
  constexpr std::array kPriorities{"<7>", "<6>", "<4>", "<3>"};
  const std::string text = (for_journal_ ? kPriorities.at(raw(level)) : "") + printable(line);
  logger_->log(kLevels.at(raw(level)), spdlog::string_view_t(text));
}

}  // namespace adios
