// adios top
#include <unistd.h>

#include <algorithm>
#include <thread>

#include "libclient/admin.hpp"
#include "tools/json.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "tools/progress.hpp"
#include "tools/rates.hpp"

namespace adios::tools {
namespace {

struct Reading {
  std::string server;
  bool up = false;
  uint32_t clients = 0;
  std::optional<Rates> rates;  ///< None until it has answered twice.
};
using Readings = std::vector<Reading>;

class Sampler {
 public:
  explicit Sampler(Session& session) : session_(session) {}

  /// Each server's rates since its last answer.
  Readings take() {
    Readings readings;
    for (const auto& [server, status] : island_status(session_)) {
      Reading& reading = readings.emplace_back(Reading{server.name, static_cast<bool>(status)});
      if (!status) continue;
      reading.clients = status->clients;
      reading.rates = rates_between(last_[server.id], *status);
      last_[server.id] = *status;
    }
    return readings;
  }

 private:
  Session& session_;
  std::map<ServerId, ServerStatus> last_;
};

Reading total_of(const Readings& readings) {
  Reading total{"total", true, 0, Rates()};
  for (const Reading& reading : readings) {
    total.clients = std::max(total.clients, reading.clients);  // Each counts at many servers.
    *total.rates += reading.rates.value_or(Rates());
  }
  return total;
}

Row cells_of(const Reading& reading, std::string (*write_size)(uint64_t)) {
  Row cells{printable(reading.server), reading.up ? std::to_string(reading.clients) : "down"};
  if (const auto& rates = reading.rates) {
    cells.insert(cells.end(), {write_size(rates->bytes_sent), write_size(rates->bytes_received),
                               write_size(rates->bytes_mended), std::to_string(rates->transfers),
                               std::to_string(rates->messages), std::to_string(rates->disk_calls)});
  }
  cells.resize(8, "-");
  return cells;
}

/// The heading, the total and the servers. Fixed widths keep the columns from jumping.
std::vector<std::string> lines_of(const Readings& readings, std::string (*write_size)(uint64_t)) {
  std::vector<Row> rows{
      {"SERVER", "CLIENTS", "OUT/s", "IN/s", "REPAIR/s", "IO/s", "MSGS/s", "DISK/s"},
      cells_of(total_of(readings), write_size)};
  for (const Reading& reading : readings) rows.push_back(cells_of(reading, write_size));
  size_t width = 0;
  for (const Row& row : rows) width = std::max(width, row[0].size());
  std::vector<std::string> lines;
  lines.reserve(rows.size());
  for (const Row& row : rows) {
    lines.push_back(fmt::format("{:<{}} {:>7} {:>11} {:>11} {:>11} {:>7} {:>7} {:>7}", row[0],
                                width, row[1], row[2], row[3], row[4], row[5], row[6], row[7]));
  }
  return lines;
}

/// Changes no mode of the terminal, so Ctrl-C has nothing to restore.
void draw_screen(const std::string& title, const Readings& readings) {
  const TerminalSize size = terminal_size(STDOUT_FILENO);
  std::vector<std::string> lines = lines_of(readings, format_size);
  lines.insert(lines.begin(), title);
  // The last row is the cursor's.
  if (const size_t room = std::max<size_t>(size.rows, 5) - 1; lines.size() > room) {
    lines[room - 1] = fmt::format("and {} more", lines.size() - room + 1);
    lines.resize(room);
  }
  std::string screen = "\033[H";
  for (const std::string& line : lines) {
    screen += fmt::format("{}\033[K\n", fit_columns(line, size.columns));
  }
  print(screen + "\033[J");
}

/// One word for each value, with sizes in bytes.
void print_lines(const std::string& time, const Readings& readings, bool with_heading) {
  const auto lines = lines_of(readings, [](uint64_t bytes) { return std::to_string(bytes); });
  if (with_heading) print(fmt::format("{:<19} {}\n", "DATE       TIME", lines[0]));
  for (const std::string& line : std::span(lines).subspan(1)) {
    print(fmt::format("{} {}\n", time, line));
  }
}

Json reading_json(const Reading& reading) {
  Json per_second;
  if (const auto& rates = reading.rates) {
    per_second = Json::Object{
        {"bytes_sent", rates->bytes_sent},     {"bytes_received", rates->bytes_received},
        {"bytes_mended", rates->bytes_mended}, {"transfers", rates->transfers},
        {"messages", rates->messages},         {"disk_calls", rates->disk_calls}};
  }
  return Json::Object{{"name", reading.server},
                      {"up", reading.up},
                      {"clients", reading.up ? Json(reading.clients) : Json()},
                      {"per_second", per_second}};
}

Result<> run_top(const Arguments& arguments) {
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  const std::chrono::seconds interval(arguments.count("interval").value_or(1));
  const std::optional<uint32_t> count = arguments.count("count");
  Sampler sampler(*session);
  sampler.take();
  for (uint64_t shown = 0; !count || shown < *count; ++shown) {
    std::this_thread::sleep_for(interval);
    const Readings readings = sampler.take();
    const std::string time =
        format_time(Duration(std::chrono::system_clock::now().time_since_epoch()).count());
    if (arguments.has("json")) {
      Json::Array servers;
      for (const Reading& reading : readings) servers.push_back(reading_json(reading));
      print_json(Json::Object{{"time", time}, {"servers", servers}});
    } else if (::isatty(STDOUT_FILENO) != 0) {
      draw_screen(fmt::format("Island {}, {}", printable(session->roster().map().name), time),
                  readings);
    } else {
      print_lines(time, readings, shown == 0);
    }
    if (!flush_output()) break;
  }
  return {};
}

}  // namespace

Command top_command() {
  return {.name = "top",
          .summary = "Show each server's rates, until Ctrl-C",
          .options = {{"-i,--interval", Takes::kCount, "SECONDS", "Between reports (default: 1)"},
                      {"-n,--count", Takes::kCount, "N", "End after N reports"},
                      json_option()},
          .example = "adios top --interval 10 >rates.log",
          .run = run_top};
}

}  // namespace adios::tools
