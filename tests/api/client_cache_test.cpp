// Gathered writes and the client's cache: their bytes, their messages and their bounds.
#include <future>

#include "libclient/admin.hpp"
#include "tests/api/harness.hpp"

namespace adios::test {
namespace {

constexpr int64_t kCellBytes = 3200;
constexpr int64_t kCachedBlockBytes = 64 * kKiB;

/// The requests that the servers got, and the data that they sent, between two looks.
class Meter {
 public:
  explicit Meter(const TestIsland& servers) : session_(servers.connect()) { requests(); }

  uint64_t requests() {
    uint64_t all = 0;
    for (const ServerReport& report : island_status(*session_)) {
      all += must(report.status).counters.transfers_from_clients;
    }
    return all - std::exchange(requests_, all);
  }
  uint64_t bytes_sent() {
    uint64_t all = 0;
    for (const ServerReport& report : island_status(*session_)) {
      all += must(report.status).counters.traffic.payload_bytes_sent;
    }
    return all - std::exchange(bytes_, all);
  }

 private:
  SessionPtr session_;
  uint64_t requests_ = 0;
  uint64_t bytes_ = 0;
};

api::File cached(const api::Island& island, const std::string& content, int64_t capacity) {
  island.create("f").write(content);
  api::File file = island.open("f");
  file.set_client_cache(capacity);
  return file;
}

TEST_CASE("scattered writes in any order cost a request for each server and MiB") {
  const TestIsland servers(2);
  const api::Island island(servers.conf());
  const api::File file = island.create("f");
  const int64_t step = GENERATE(1, 999, 367);
  std::string model(4000 * kCellBytes, 0);
  Meter meter(servers);
  file.set_hints(AD_HINT_GATHER);
  for (int64_t count = 0; count < 1000; ++count) {
    const int64_t offset = (count * step % 1000 * 4 + 3) * kCellBytes;
    const std::string record = random_text(kCellBytes, count);
    file.write_at(offset, record);
    model.replace(offset, kCellBytes, record);
  }
  file.sync();
  CHECK(meter.requests() <= 8);
  CHECK((text_at(island.open("f"), 0, model.size() + 1) == model));
}

TEST_CASE("gathered writes set out by themselves once there are many, however small") {
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  const api::File file = island.create("f");
  const api::File other = island.open("f");
  file.set_hints(AD_HINT_GATHER);
  for (int64_t at = 0; at < 32'767; ++at) file.write_at(2 * at + 2, std::string("a"));
  CHECK(other.size() == 0);
  file.write_at(0, std::string("b"));
  CHECK(wait_until([&] { return text_at(other, 0, 1) == "b"; }));
}

TEST_CASE("the later of overlapping gathered writes wins, and the handle reads its own") {
  const TestIsland servers(3);
  const api::Island island(servers.conf());
  api::File file = island.create("f", api::Layout::striped(10'000));
  SeededRandom random(GENERATE(1, 2));
  const std::string source = random_text(5 * kMiB, 3);
  std::string model;
  file.set_hints(AD_HINT_GATHER);
  for (int step = 0; step < 3000; ++step) {
    const uint64_t offset = random.below(300'000);
    const uint64_t kind = random.below(1000);
    const uint64_t bytes = 1 + random.below(kind < 4 ? source.size() - 1000 : 20'000);
    if (kind == 4) {
      model.resize(offset);
      file.resize(std::ssize(model));
    } else if (kind >= 995) {
      const std::string expected = model.substr(std::min(offset, model.size()), bytes);
      REQUIRE((text_at(file, static_cast<int64_t>(offset), bytes) == expected));
    } else {
      const std::string_view data = std::string_view(source).substr(random.below(1000), bytes);
      file.write_at(static_cast<int64_t>(offset), data);
      model.resize(std::max(model.size(), offset + bytes));
      model.replace(offset, bytes, data);
    }
  }
  CHECK(file.size() == std::ssize(model));
  file.close();
  CHECK((text_at(island.open("f"), 0, model.size() + 1) == model));
}

TEST_CASE("a gathered write that failed is reported by the next flush, sync or close") {
  const TestIsland servers(1);
  const Setting timeout("ADIOS_TIMEOUT", "2s");
  const api::Island island(servers.conf());
  const std::array calls{ADIOS_File_flush, ADIOS_File_sync, ADIOS_File_close};
  std::vector<api::File> files;
  for (size_t index = 0; index < calls.size(); ++index) {
    files.push_back(island.create(std::to_string(index)));
    files.back().set_hints(AD_HINT_GATHER);
    for (const int64_t offset : {100, 0}) files.back().write_at(offset, std::string("lost"));
  }
  servers.kill("s1");
  // A read sends the writes, and keeps their failure to itself.
  std::vector<std::future<int>> reads;
  reads.reserve(files.size());
  for (const api::File& file : files) {
    reads.push_back(std::async(std::launch::async, thrown, [&] { text_at(file, 0); }));
  }
  for (auto& read : reads) CHECK(read.get() != ADIOS_SUCCESS);
  servers.up();
  for (size_t index = 0; index < calls.size(); ++index) {
    CHECK(calls[index](files[index].handle()) != ADIOS_SUCCESS);
    CHECK_THAT(ADIOS_Last_error(), Catch::Contains("delayed write of 8 bytes at 0"));
  }
}

TEST_CASE("the cache serves a block without a request until it is the least recently used") {
  const TestIsland servers(2);
  const api::Island island(servers.conf());
  const std::string content = random_text(2 * kMiB, 1);
  // Eight blocks fit.
  const api::File file = cached(island, content, 17 * kCachedBlockBytes / 2);
  Meter meter(servers);
  size_t bytes = 0;
  const auto requests_for = [&](std::initializer_list<int64_t> blocks) {
    for (const int64_t block : blocks) {
      const int64_t offset = block * kCachedBlockBytes + 7;
      ++bytes;  // Reads of one size would look like a run.
      CHECK(text_at(file, offset, bytes) == content.substr(offset, bytes));
    }
    return meter.requests();
  };
  CHECK(requests_for({0, 1, 2, 3, 4, 5, 6, 7}) == 8);
  CHECK(requests_for({7, 0, 3}) == 0);
  CHECK(requests_for({20}) == 1);
  CHECK(requests_for({0, 2, 20}) == 0);
  CHECK(requests_for({1}) == 1);
  const ADIOS_Client_cache cache = file.client_cache();
  CHECK(cache.hits == 6);
  CHECK(cache.misses == 10);
  CHECK(cache.used >= 8 * kCachedBlockBytes);
  CHECK(cache.used <= cache.capacity);
}

TEST_CASE("evenly spaced reads are fetched ahead, without the gaps, and found again") {
  const TestIsland servers(2);
  const api::Island island(servers.conf());
  const int64_t pitch = GENERATE(1, 4) * kCellBytes;
  const std::string content = random_text(1000 * pitch, 2);
  const api::File file = cached(island, content, 4 * kMiB);
  Meter meter(servers);
  for (const uint64_t most_requests : {20, 0}) {
    meter.bytes_sent();
    for (int64_t offset = 0; offset < std::ssize(content); offset += pitch) {
      REQUIRE((text_at(file, offset, kCellBytes) == content.substr(offset, kCellBytes)));
    }
    CHECK(meter.requests() <= most_requests);
    CHECK(meter.bytes_sent() < 1200 * kCellBytes);
  }
}

TEST_CASE("threads read the file's bytes through a cache of any size, which keeps its bound") {
  const TestIsland servers(2);
  const api::Island island(servers.conf());
  const std::string content = random_text(300'001, 3);
  const auto agrees = [&](const api::File& file, uint64_t seed) {
    SeededRandom random(seed);
    for (int run = 0; run < 20; ++run) {
      const uint64_t bytes = 1 + random.below(random.below(4) == 0 ? 100'000 : 900);
      const uint64_t pitch = bytes + random.below(3) * random.below(3000);
      for (uint64_t at = random.below(310'000), left = random.below(20); left-- > 0; at += pitch) {
        const std::string expected = content.substr(std::min(at, content.size()), bytes);
        if (text_at(file, static_cast<int64_t>(at), bytes) != expected) return false;
        if (file.client_cache().used > file.client_cache().capacity) return false;
      }
    }
    return true;
  };
  for (const int64_t capacity : {1, 2'000, 50'000, 10'000'000}) {
    const api::File file = cached(island, content, capacity);
    CHECK(agrees(file, 0));
    auto other = std::async(std::launch::async, agrees, std::cref(file), 1);
    CHECK(agrees(file, 2));
    CHECK(other.get());
    for (const int64_t at : {INT64_MAX - 4000, INT64_MAX - 2000, INT64_MAX}) {
      CHECK(text_at(file, at).empty());
    }
  }
}

TEST_CASE("a cache is for read-only handles, sees the file grow, and is emptied by a flush") {
  const TestIsland servers(1);
  const api::Island island(servers.conf());
  const api::File file = cached(island, "old", kMiB);
  const api::File writer = island.create("f");
  CHECK(thrown([&] { writer.set_client_cache(kMiB); }) == ADIOS_ERR_INVALID);
  CHECK(text_at(file, 0, 3) == "old");
  writer.write_at(0, std::string("newer"));
  CHECK(text_at(file, 0, 3) == "old");
  CHECK(text_at(file, 3) == "er");
  writer.write_at(0, std::string("one"));
  file.flush();
  CHECK(file.client_cache().used == 0);
  CHECK(text_at(file, 0, 3) == "one");
  writer.write_at(0, std::string("two"));
  file.set_client_cache(0);
  CHECK(text_at(file, 0, 3) == "two");
  CHECK(file.client_cache().capacity == 0);
}

}  // namespace
}  // namespace adios::test
