// Reads, writes and the end of the file on real servers, and the messages that they cost.
#include <fcntl.h>

#include <future>

#include "common/unique_fd.hpp"
#include "tests/libclient/harness.hpp"

namespace adios::test {
namespace {

constexpr uint64_t kStripe = 4 * kKiB;

using Counters = std::map<std::string, ServerCounters>;

Counters server_counters(Session& session) {
  Counters counters;
  for (ServerReport& report : island_status(session)) {
    counters[report.server.name] = must(std::move(report.status)).counters;
  }
  return counters;
}

uint64_t transfers(const ServerCounters& counters) {
  return counters.transfers_from_clients + counters.transfers_from_buddies;
}

/// The model: a file that the kernel keeps.
class LocalFile {
 public:
  explicit LocalFile(const std::string& path)
      : fd_(::open(path.c_str(), O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600)) {
    REQUIRE(fd_);
  }

  uint64_t size() const { return ::lseek(fd_.get(), 0, SEEK_END); }
  void set_size(uint64_t size) { REQUIRE(::ftruncate(fd_.get(), static_cast<off_t>(size)) == 0); }
  void write(uint64_t offset, const Bytes& bytes) {
    REQUIRE(::pwrite(fd_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset)) ==
            std::ssize(bytes));
  }
  Bytes read(uint64_t offset, size_t most) const {
    Bytes bytes(most);
    const ssize_t got = ::pread(fd_.get(), bytes.data(), most, static_cast<off_t>(offset));
    REQUIRE(got >= 0);
    bytes.resize(got);
    return bytes;
  }

 private:
  UniqueFd fd_;
};

/// One operation within about `span` bytes, on both `file` and `model`.
void random_step(Random& random, uint64_t span, const SessionPtr& session, FilePtr& file,
                 LocalFile& model) {
  const uint64_t offset = random.below(span);
  const uint64_t length = random.below(random.below(2) == 0 ? 40 : span / 2);
  const uint64_t kind = random.below(16);
  CAPTURE(kind, offset, length, model.size());
  if (kind < 5) {
    const Bytes bytes = random_bytes(length, random.next());
    must(file->write(offset, bytes));
    model.write(offset, bytes);
  } else if (kind < 11) {
    require_read(*file, offset, length, model.read(offset, length));
  } else if (kind < 13) {
    must(file->set_size(offset));
    model.set_size(offset);
  } else if (kind == 13) {
    const Bytes bytes = random_bytes(1 + length % 5000, random.next());
    REQUIRE(must(file->append(bytes)) == model.size());
    model.write(model.size(), bytes);
  } else if (kind == 14) {
    REQUIRE(must(file->size()) == model.size());
  } else {
    const std::string path = file->label();
    must(file->close());
    REQUIRE(must(stat(*session, path)).size == model.size());
    file = open_to_change(session, path);
  }
}

TEST_CASE("13 KiB in stripes of 4 KiB end with 1 KiB real and 3 KiB fictive") {
  FOR_EACH_ROUTE();
  const TestIsland island(3, 3);
  const SessionPtr session = island.connect({{"routing", route}});
  const Bytes content = random_bytes(13 * kKiB, 1);
  for (const std::string name : {"three-devices", "three-servers"}) {
    const FilePtr writer = create(session, name, layout(name));
    must(writer->write(0, content));
    for (const bool settled : {false, true}) {
      CAPTURE(settled);
      if (settled) must(writer->close());
      const FilePtr file = open_to_read(session, name);
      for (uint64_t at = 0; at < 12 * kKiB; at += kStripe) {
        require_read(*file, at, kStripe, ByteSpan(content).subspan(at, kStripe));
      }
      require_read(*file, 12 * kKiB, kStripe, ByteSpan(content).last(kKiB));
      require_read(*file, 13 * kKiB, kStripe, {});
      require_read(*file, 0, 16 * kKiB, content);
      require_read(*file, 16 * kKiB, 16 * kKiB, {});
    }
    std::vector<uint64_t> lengths;
    for (const FragmentReport& fragment : must(fragments_of(*session, name))) {
      lengths.push_back(must(fragment.bytes));
    }
    CHECK(lengths == std::vector{5 * kKiB, 4 * kKiB, 4 * kKiB});
  }
}

TEST_CASE("a file ends where it should when empty, and on or beside a stripe's edge") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr writer = island.connect({{"routing", route}});
  const SessionPtr reader = island.connect({{"routing", route}});
  for (const uint64_t size : {0, 1, 4095, 4096, 4097, 12287, 12288, 12289}) {
    const std::string path = fmt::format("/{}", size);
    const Bytes content = random_bytes(size, size);
    const FilePtr file = create(writer, path, layout("three-servers"));
    must(file->write(0, content));
    require_content(reader, path, content);
    must(file->close());
    require_content(reader, path, content);
    require_read(*open_to_read(reader, path), 0, size, content);
    require_read(*open_to_read(reader, path), size, 1, {});
  }
}

TEST_CASE("one byte at 1 GiB has a hole before it and the end after it") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const FilePtr writer = create(session, "/sparse");
  const FilePtr early = open_to_read(island.connect({{"routing", route}}), "/sparse");
  must(writer->write(kGiB, bytes_of("x")));
  for (const bool settled : {false, true}) {
    CAPTURE(settled);
    if (settled) must(writer->close());
    for (const FilePtr& file : {early, open_to_read(session, "/sparse")}) {
      require_read(*file, 0, 100, Bytes(100));
      require_read(*file, kGiB / 2 - 1, 4 * kMiB, Bytes(4 * kMiB));
      require_read(*file, kGiB - 2, 10, bytes_of(std::string_view("\0\0x", 3)));
      require_read(*file, kGiB + 1, 10, {});
      CHECK(must(file->size()) == kGiB + 1);
    }
  }
  CHECK(fragment_files(island.dir(), writer->id()).size() == 1);
}

TEST_CASE("an overwrite in the middle changes neither the size nor its neighbours") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  Bytes content = random_bytes(50'000, 2);
  put(session, "/f", content, layout("three-servers"));
  const Bytes patch = random_bytes(9'000, 3);
  std::ranges::copy(patch, content.begin() + 4'000);

  const FilePtr file = open_to_change(session, "/f");
  must(file->write(4'000, patch));
  require_content(session, "/f", content);
  must(file->close());
  require_content(session, "/f", content);
}

TEST_CASE("a truncate down and then up leaves zeros, also for an earlier reader") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  Bytes content = random_bytes(50'000, 4);
  put(session, "/f", content, layout("three-servers"));
  const FilePtr reader = open_to_read(island.connect({{"routing", route}}), "/f");
  require_content(*reader, content);

  const FilePtr file = open_to_change(session, "/f");
  for (const uint64_t size : {5'000, 70'000, 0, 4'096}) {
    must(file->set_size(size));
    content.resize(size);
    require_content(*reader, content);
    require_content(*file, content);
  }
  must(file->close());
  require_content(session, "/f", content);
}

TEST_CASE("two writers of different stripes both count for the end of the file") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const Bytes content = random_bytes(100 * kStripe, 5);
  const FilePtr even = create(session, "/f", layout("three-servers"));
  const FilePtr odd = open_to_change(island.connect({{"routing", route}}), "/f");
  const auto write_stripes = [&](File& file, uint64_t first) -> Result<> {
    for (uint64_t at = first; at < content.size(); at += 2 * kStripe) {
      ADIOS_TRY(file.write(at, ByteSpan(content).subspan(at, kStripe)));
    }
    return {};
  };
  auto other = std::async(std::launch::async, [&] { return write_stripes(*odd, kStripe); });
  must(write_stripes(*even, 0));
  must(other.get());

  require_content(*even, content);
  must(odd->close());
  require_content(session, "/f", content);
  must(even->close());  // The last to close is not the one that wrote the end.
  require_content(session, "/f", content);
}

TEST_CASE("seeded random operations by two clients agree with a local file") {
  FOR_EACH_ROUTE();
  const TestIsland island(4, 3);
  const std::array sessions{island.connect({{"routing", route}}),
                            island.connect({{"routing", route}, {"data_buflen", "16KiB"}})};
  const std::map<std::string, uint64_t> spans{
      {"five-seven", 400 * kKiB},    {"header", 40 * kKiB},          {"nested", 20 * kKiB},
      {"no-view", 300 * kKiB},       {"several-blocks", 2 * kKiB},   {"three-devices", 60 * kKiB},
      {"three-servers", 600 * kKiB}, {"unequal-periods", 30 * kKiB}, {"weighted", 3 * kMiB}};
  for (const auto& [name, span] : spans) {
    const uint64_t seed = Catch::rngSeed() + span;
    CAPTURE(name, seed);
    SeededRandom random(seed);
    LocalFile model(island.scratch() / "model");
    std::array files{create(sessions[0], name, layout(name)), open_to_change(sessions[1], name)};
    for (int step = 0; step < 150; ++step) {
      const size_t client = random.below(2);
      CAPTURE(step, client);
      random_step(random, span, sessions.at(client), files.at(client), model);
    }
    for (const FilePtr& file : files) must(file->close());
    require_content(sessions[0], name, model.read(0, model.size()));
  }
}

TEST_CASE("a transfer is one request to the buddy or one to each owner, and no data is relayed") {
  FOR_EACH_ROUTE();
  const uint64_t share = GENERATE(as<uint64_t>(), kKiB, 3 * kMiB);
  const bool writing = GENERATE(false, true);
  CAPTURE(share, writing);
  const TestIsland island(4);
  const SessionPtr session = island.connect({{"routing", route}});
  const Bytes content = random_bytes(4 * share, 6);
  const FilePtr file = create(session, "/f", {.stripe_bytes = share / 4, .width = 4});
  must(file->write(0, content));

  const Counters before = server_counters(*session);
  const uint64_t sent = must(session->counters()).transfer_requests;
  writing ? must(file->write(0, content)) : require_read(*file, 0, content.size(), content);
  CHECK(must(session->counters()).transfer_requests - sent == (route == "buddy" ? 1 : 4));

  const std::string buddy = session->roster().find(session->buddy())->name;
  for (const auto& [name, now] : server_counters(*session)) {
    CAPTURE(name, buddy);
    const ServerCounters& then = before.at(name);
    const bool foe = route == "buddy" && name != buddy;
    const bool forwards = route == "buddy" && name == buddy;
    CHECK(now.transfers_from_clients - then.transfers_from_clients == (foe ? 0 : 1));
    CHECK(now.transfers_from_buddies - then.transfers_from_buddies == (foe ? 1 : 0));
    CHECK(now.transfers_forwarded - then.transfers_forwarded == (forwards ? 3 : 0));
    CHECK(now.traffic.payload_bytes_sent - then.traffic.payload_bytes_sent ==
          (writing ? 0 : share));
    CHECK(now.traffic.payload_bytes_received - then.traffic.payload_bytes_received ==
          (writing ? share : 0));
  }
}

TEST_CASE("servers that own none of a read are not asked") {
  FOR_EACH_ROUTE();
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"routing", route}});
  const Bytes content = random_bytes(13 * kKiB, 7);
  put(session, "/f", content, layout("three-servers"));
  const FilePtr file = open_to_read(session, "/f");

  const Counters before = server_counters(*session);
  require_read(*file, 12 * kKiB, kStripe, ByteSpan(content).last(kKiB));
  const std::string buddy = session->roster().find(session->buddy())->name;
  for (const auto& [name, now] : server_counters(*session)) {
    CAPTURE(name, buddy);
    const bool asked = name == "s1" || (route == "buddy" && name == buddy);
    CHECK(transfers(now) - transfers(before.at(name)) == (asked ? 1 : 0));
  }
}

TEST_CASE("pieces of 5 and 7 bytes cost a disk call and a message for each buffer") {
  FOR_EACH_ROUTE();
  const TestIsland island(2);
  // No lease is renewed meanwhile.
  const SessionPtr session = island.connect({{"routing", route}, {"timeout", "600s"}});
  const Bytes content = random_bytes(12 * kMiB, 8);
  const uint64_t buffers = content.size() / session->settings().tuning.data_buflen;
  put(session, "/f", {}, layout("five-seven"));
  const FilePtr file = open_to_change(session, "/f");
  for (const bool writing : {true, false}) {
    const Counters before = server_counters(*session);
    const uint64_t received = must(session->counters()).traffic.messages_received;
    writing ? must(file->write(0, content)) : require_read(*file, 0, content.size(), content);
    // Of both servers together. What they say to each other about the record depends on the time.
    CHECK(must(session->counters()).traffic.messages_received - received <= 2 * buffers + 8);
    for (const auto& [name, now] : server_counters(*session)) {
      CAPTURE(writing, name);
      const ServerCounters& then = before.at(name);
      CHECK(now.disk_calls > then.disk_calls);
      CHECK(now.disk_calls - then.disk_calls <= buffers);
    }
  }
}

}  // namespace
}  // namespace adios::test
