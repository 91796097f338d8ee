#include "server/metrics.hpp"

#include "comm/counters.hpp"

namespace adios {
namespace {

/// With the comma that parts it from the label before.
std::string metric_label(std::string_view name, std::string_view value) {
  std::string text = fmt::format(",{}=\"", name);
  for (const char letter : printable(value)) {
    if (letter == '\\' || letter == '"') text += '\\';
    text += letter;
  }
  return text + '"';
}

class Exposition {
 public:
  explicit Exposition(const std::string& server)
      : own_label_(metric_label("server", server).substr(1)) {}

  /// The samples that follow belong to this metric.
  Exposition& begin(std::string_view name, std::string_view meaning) {
    name_ = fmt::format("adios_{}", name);
    text_ += fmt::format("# HELP {0} {1}.\n# TYPE {0} {2}\n", name_, meaning,
                         name.ends_with("_total") ? "counter" : "gauge");
    return *this;
  }

  void sample(auto value, std::string_view labels = {}) {
    text_ += fmt::format("{}{{{}{}}} {}\n", name_, own_label_, labels, value);
  }

  const std::string& text() const { return text_; }

 private:
  std::string own_label_;
  std::string name_;
  std::string text_;
};

void expose_devices(Exposition& page, const std::vector<DeviceStatus>& devices) {
  const auto labels = [&](size_t index) {
    return metric_label("device", std::to_string(index)) +
           metric_label("path", devices[index].path);
  };
  const auto space = [&](uint64_t DeviceStatus::* bytes) {
    for (size_t index = 0; index < devices.size(); ++index) {
      if (!devices[index].fault) page.sample(devices[index].*bytes, labels(index));
    }
  };
  page.begin("device_ok", "Whether the device is in service");
  for (size_t index = 0; index < devices.size(); ++index) {
    page.sample(devices[index].fault ? 0 : 1, labels(index));
  }
  page.begin("device_size_bytes", "Size of the file system under the device");
  space(&DeviceStatus::total_bytes);
  page.begin("device_free_bytes", "Free space of the file system under the device");
  space(&DeviceStatus::free_bytes);
}

}  // namespace

std::string metrics_text(const std::string& island, const std::string& server,
                         const Result<ServerStatus>& status) {
  Exposition page(server);
  page.begin("server_info", "The server's island and version")
      .sample(1, metric_label("island", island) + metric_label("version", ADIOS_VERSION));
  page.begin("serving", "Whether the server has joined its island").sample(status ? 1 : 0);
  if (!status) return page.text();

  page.begin("store_ok", "Whether its store of names works").sample(status->fault ? 0 : 1);
  page.begin("uptime_seconds", "Time since its start")
      .sample(static_cast<double>(status->uptime_ms) / 1000);
  page.begin("clients", "Clients that are connected").sample(status->clients);
  expose_devices(page, status->devices);
  for (const NamedCounter& counter : named_counters(status->counters)) {
    page.begin(fmt::format("{}_total", counter.name), counter.meaning).sample(counter.value);
  }
  return page.text();
}

}  // namespace adios
