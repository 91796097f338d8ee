#include "libclient/job/muster.hpp"

#include <algorithm>
#include <filesystem>

#include "conf/key.hpp"
#include "libclient/job/collective.hpp"
#include "libclient/job/own_address.hpp"
#include "libclient/job/seating.hpp"

namespace adios::job {
namespace {

namespace fs = std::filesystem;

/// So many that one of them is not also another rank's.
constexpr size_t kPortsOffered = 8;

/// What a rank finds in its folder.
struct Finding {
  bool serves = false;
  std::string machine;
  std::string folder;
  bool has_file = false;
  Bytes key;

  ADIOS_FIELDS(serves, machine, folder, has_file, key)
};

struct Decision {
  IslandCopy copy;
  std::vector<uint32_t> ranks;

  ADIOS_FIELDS(copy, ranks)
};

Result<> create_folders(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  return error ? from_errno(error.value(), printable(folder.native())) : Result<>();
}

bool holds_anything(const std::string& folder) {
  std::error_code absent;
  return fs::directory_iterator(folder, absent) != fs::directory_iterator();
}

/// The steps of one rank. Only `run` and `find_island` talk to the others.
class Mustering {
 public:
  Mustering(MPI_Comm comm, const MusterOptions& options)
      : comm_(comm), rank_(rank_in(comm)), options_(options) {}

  Result<Muster> run() {
    ADIOS_TRY(find_island());
    const std::vector<Seat> seats = ADIOS_TRY(gather(comm_, offer_seat()));
    // The decision is about the whole job, so its failure is not put down to the host of rank 0.
    using Outcome = std::variant<Decision, Error>;
    const Result<Decision> own = rank_ == 0 ? decide(seats) : Decision{};
    const Outcome outcome =
        ADIOS_TRY(broadcast<Outcome>(comm_, 0, own ? Outcome(*own) : own.error()));
    if (const Error* error = std::get_if<Error>(&outcome)) return *error;

    const auto& [copy, ranks] = std::get<Decision>(outcome);
    Muster muster{.copy = copy, .ranks = ranks};
    ADIOS_TRY(agree(comm_, take_seat(muster)));
    ADIOS_TRY(agree(comm_, is_scribe() ? store_island_copy(options_.folder, copy) : Result<>()));
    return muster;
  }

 private:
  Result<Finding> look_in_folder() {
    ADIOS_TRY(create_folders(options_.folder));
    found_ = ADIOS_TRY(read_island_copy(options_.folder));
    return Finding{options_.serves, own_machine(), options_.folder, !found_.yaml.empty(),
                   found_.key};
  }

  /// Leaves the same `found_` on every rank.
  Result<> find_island() {
    findings_ = ADIOS_TRY(gather(comm_, look_in_folder()));
    if (std::ranges::none_of(findings_, &Finding::serves)) {
      return fail(Code::kInvalid, "no rank is to serve");
    }
    IslandCopy island = options_.brought;
    std::string key_holder = options_.home_machine;
    for (const Finding& finding : findings_) {
      if (island.key.empty()) {
        island.key = finding.key;
        key_holder = finding.machine;
      }
      if (finding.key.empty() || finding.key == island.key) continue;
      return fail(Code::kWrongKey, "hosts {} and {} hold different islands in {}: the keys differ",
                  printable(key_holder), printable(finding.machine), printable(finding.folder));
    }
    const auto holder = std::ranges::find_if(findings_, &Finding::has_file);
    if (island.yaml.empty() && holder != findings_.end()) {
      island.yaml =
          ADIOS_TRY(broadcast<std::string>(comm_, holder - findings_.begin(), found_.yaml));
    }
    found_ = std::move(island);
    return {};
  }

  Result<Seat> offer_seat() const {
    if (!options_.serves) return Seat{};
    const bool at_home = std::ranges::all_of(
        findings_, [&](const Finding& one) { return one.machine == options_.home_machine; });
    Seat seat{true, own_machine(), "127.0.0.1"};
    if (!at_home || !options_.interface.empty()) {
      seat.host = ADIOS_TRY(own_address(options_.interface));
    }
    if (found_.yaml.empty()) {
      seat.ports = ADIOS_TRY(options_.draw_ports(seat.host, kPortsOffered));
      return seat;
    }
    const Settings settings = ADIOS_TRY(settings_in(options_.folder, found_.yaml));
    for (const ServerEntry& server : settings.servers) {
      const auto devices = std::ranges::count_if(server.devices, holds_anything);
      seat.folders_seen.push_back(static_cast<uint32_t>(devices + holds_anything(server.store)));
    }
    return seat;
  }

  Result<Decision> decide(const std::vector<Seat>& seats) const {
    return found_.yaml.empty() ? decide_anew(seats) : decide_again(seats);
  }

  Result<Decision> decide_anew(const std::vector<Seat>& seats) const {
    const Seating plan =
        ADIOS_TRY(seat_new_island(options_.folder, options_.devices.value_or(1), seats));
    if (options_.servers.value_or(plan.ranks.size()) != plan.ranks.size()) {
      return fail(Code::kConfig, "--servers {} contradicts the job, which has {} ranks",
                  *options_.servers, plan.ranks.size());
    }
    const Settings settings =
        ADIOS_TRY(settings_in(options_.folder, to_yaml(plan.settings), options_.flags));
    Decision decision{{to_yaml(settings), found_.key}, plan.ranks};
    if (found_.key.empty()) {
      ADIOS_TRY(create_key(settings.key_file));
      decision.copy.key = ADIOS_TRY(load_key(settings.key_file));
    }
    return decision;
  }

  Result<Decision> decide_again(const std::vector<Seat>& seats) const {
    const Settings before = ADIOS_TRY(settings_in(options_.folder, found_.yaml));
    ADIOS_TRY(check_counts(before).within(printable(before.file)));
    if (found_.key.empty()) {
      return fail(Code::kConfig, "no host has the key file {}", printable(before.key_file));
    }
    const Seating plan = ADIOS_TRY(seat_again(before, seats));
    Decision decision{found_, plan.ranks};
    // Written anew only if a server has moved, since that loses the file's comments.
    if (!std::ranges::equal(before.servers, plan.settings.servers, {}, &ServerEntry::address,
                            &ServerEntry::address)) {
      decision.copy.yaml = to_yaml(plan.settings);
    }
    return decision;
  }

  Result<> check_counts(const Settings& settings) const {
    const size_t servers = settings.servers.size();
    if (servers == 0) return fail(Code::kConfig, "it lists no servers");
    if (options_.servers.value_or(servers) != servers) {
      return fail(Code::kConfig, "--servers {} contradicts its {}", *options_.servers, servers);
    }
    for (const ServerEntry& server : settings.servers) {
      if (options_.devices.value_or(server.devices.size()) != server.devices.size()) {
        return fail(Code::kConfig, "--devices {} contradicts the {} of server {}",
                    *options_.devices, server.devices.size(), server.name);
      }
    }
    return {};
  }

  /// Only a new island gets folders: where those of an old one are gone, its server must say so.
  Result<> take_seat(Muster& muster) const {
    muster.settings =
        ADIOS_TRY(parse_settings(muster.copy.yaml, fs::path(options_.folder) / "island.yaml"));
    for (size_t index = 0; index < muster.ranks.size(); ++index) {
      if (muster.ranks[index] != rank_) continue;
      const ServerEntry& server = muster.settings.servers.at(index);
      muster.own_servers.push_back(server.name);
      if (!found_.yaml.empty()) continue;
      for (const std::string& device : server.devices) ADIOS_TRY(create_folders(device));
    }
    return {};
  }

  /// Whether this is the first rank that uses its folder on its host.
  bool is_scribe() const {
    const Finding& own = findings_[rank_];
    return std::none_of(findings_.begin(), findings_.begin() + rank_, [&](const Finding& other) {
      return other.machine == own.machine && other.folder == own.folder;
    });
  }

  MPI_Comm comm_;
  uint32_t rank_;
  const MusterOptions& options_;
  std::vector<Finding> findings_;
  IslandCopy found_;
};

}  // namespace

Result<Muster> muster(MPI_Comm comm, const MusterOptions& options) {
  return Mustering(comm, options).run();
}

}  // namespace adios::job
