#include "server/host.hpp"

#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "common/machine.hpp"
#include "common/setup.hpp"
#include "conf/mpi_transport.hpp"
#include "directory/logged_store.hpp"
#include "diskmgr/memory_backend.hpp"
#include "server/metrics.hpp"
#include "server/metrics_port.hpp"
#include "server/server.hpp"

namespace adios {
namespace {

constexpr size_t kThreadsOfDevice = 4;

Result<std::shared_ptr<Store>> open_store_in(const std::string& folder, const char* file) {
  ADIOS_TRY(make_writable_folder(folder, "the store folder"));
  Result<std::shared_ptr<Store>> store = open_logged_store(folder + "/" + file);
  return store ? store : with_access_cure(store.error(), folder);
}

/// The store's own reserve is kept for deletes.
bool has_room(const std::string& folder) {
  std::error_code unknown;
  return std::filesystem::space(folder, unknown).available >= kMiB;
}

Result<std::shared_ptr<Backend>> open_backend(const std::string& path, BackendKind kind) {
  if (kind == BackendKind::kMemory) return std::make_shared<MemoryBackend>();
  return kind == BackendKind::kDirect ? open_direct_backend(path) : open_buffered_backend(path);
}

/// Takes over those of `open` that are still the same folder, which it holds the lock of.
Result<std::vector<Medium>> open_media(const ServerEntry& self,
                                       const std::vector<Medium>& open = {}) {
  std::vector<Medium> media;
  for (const std::string& path : self.devices) {
    media.push_back({path, open_backend(path, self.tuning.backend),
                     [path] { return open_store_in(path, "notes.db"); },
                     self.tuning.backend == BackendKind::kMemory});
    const auto known = std::ranges::find(open, path, &Medium::path);
    if (known != open.end() && (known->starts_blank || media.back().backend.is(Code::kBusy))) {
      media.back() = *known;
    }
    // A broken device leaves the others to serve, but one in use means a mistake in the set-up.
    if (media.back().backend.is(Code::kBusy)) return media.back().backend.error();
  }
  return media;
}

/// Only the list of folders is taken from the file; the other settings stay as they were.
Result<std::vector<Medium>> reread_media(const std::string& file, ServerEntry self,
                                         const std::vector<Medium>& open) {
  if (file.empty()) return open;
  const Settings settings = ADIOS_TRY(load_settings(file));
  self.devices = ADIOS_TRY(settings.server(self.name)).devices;
  return open_media(self, open);
}

}  // namespace

size_t own_descriptors(const Settings& settings, const ServerEntry& self) {
  return 48 + 8 * self.devices.size() + 2 * settings.servers.size();
}

Host::Host() = default;

Host::~Host() { static_cast<void>(stop()); }

Result<std::unique_ptr<Host>> Host::start(HostOptions options) {
  const ServerEntry self = ADIOS_TRY(options.settings.server(options.name));
  if (self.tuning.transport == TransportKind::kMpi && !options.make_transport)
    return outside_of_job();
  std::vector<Medium> media = ADIOS_TRY(open_media(self));
  Result<std::shared_ptr<Store>> opened = open_store_in(self.store, "names.db");
  // If the device that the store lies in has failed too, the cure is that device's.
  for (const Medium& medium : media) {
    if (!opened && self.store.starts_with(medium.path + "/")) ADIOS_TRY(medium.backend);
  }
  std::shared_ptr<Store> store = ADIOS_TRY(std::move(opened));

  std::unique_ptr<Host> host(new Host());
  host->network_ = ADIOS_TRY(IoLoop::start("adios server", IoLoop::Role::kServer));
  host->names_ = std::make_unique<SideLoop>(*host->network_);
  host->sync_ = std::make_unique<SideLoop>(*host->network_);
  host->transport_ =
      options.make_transport
          ? options.make_transport(*host->network_)
          : host->network_->make_transport(self.tuning.transport != TransportKind::kTcp);
  Result<> started;
  const std::string file = options.settings.file;
  const std::string island = options.settings.island;
  const uint64_t limit = descriptor_limit();
  const uint64_t reserved =
      own_descriptors(options.settings, self) + uint64_t{2} * self.tuning.max_srv_file;
  host->network_->run([&] {
    host->server_ = std::make_unique<Server>(ServerParts{
        .settings = std::move(options.settings),
        .self = self,
        .key = std::move(options.key),
        .loops = {*host->network_, *host->names_, *host->sync_},
        .transport = *host->transport_,
        .random = host->random_,
        .store = std::move(store),
        .media = std::move(media),
        .make_workers =
            [&loop = *host->network_] {
              return make_workers(kThreadsOfDevice, std::bind_front(&IoLoop::offload, &loop));
            },
        .log = options.log,
        .machine = own_machine(),
        .pid = static_cast<uint32_t>(::getpid()),
        .boot = boot_id(),
        .owner = {::geteuid(), ::getegid()},
        .on_ready = std::move(options.on_ready),
        .on_end = std::move(options.on_end),
        .has_room = [folder = self.store] { return has_room(folder); },
        .reread_media = std::bind_front(reread_media, file, self),
        .room_for_clients = limit - std::min(limit, reserved),
    });
    started = host->offer_metrics(island, self);
    if (started) started = host->server_->start();
  });
  ADIOS_TRY(started);
  return host;
}

Result<> Host::offer_metrics(const std::string& island, const ServerEntry& self) {
  if (!self.metrics) return {};
  const auto render = [this, island, name = self.name](const auto& done) {
    server_->report(
        [=](const Result<ServerStatus>& status) { done(metrics_text(island, name, status)); });
  };
  metrics_ = std::make_unique<MetricsPort>(dynamic_cast<Reactor&>(*network_), render);
  return metrics_->listen(*self.metrics).within("metrics");
}

Result<> Host::stop() {
  if (!server_) return {};
  network_->stop();
  names_->stop();
  sync_->stop();
  metrics_.reset();
  Result<> closed = server_->close();
  server_.reset();
  return closed;
}

}  // namespace adios
