// Views, lists and buffers on real servers, against a file that is a string.
#include <cstring>
#include <future>

#include "libclient/buffered_file.hpp"
#include "libclient/list_io.hpp"
#include "tests/api/harness.hpp"
#include "tests/libclient/harness.hpp"
#include "tests/support/layout_model.hpp"

namespace adios::test {
namespace {

using Offsets = std::vector<uint64_t>;

constexpr char kUntouched = '\xa5';

struct Model {
  std::string content;

  void write(std::span<const uint64_t> offsets, std::string_view bytes) {
    for (size_t index = 0; index < offsets.size(); ++index) {
      if (offsets[index] >= content.size()) content.resize(offsets[index] + 1);
      content[offsets[index]] = bytes[index];
    }
  }
  /// The memory after a read, and the real bytes.
  std::pair<std::string, int64_t> read(std::span<const uint64_t> offsets) const {
    std::pair<std::string, int64_t> seen;
    for (const uint64_t offset : offsets) {
      seen.first += offset < content.size() ? content[offset] : kUntouched;
      seen.second += offset < content.size() ? 1 : 0;
    }
    return seen;
  }
};

/// Catch2 takes no assertion from other threads, but a future passes this on.
void expect(bool holds, const std::string& what) {
  if (!holds) throw std::runtime_error(what);
}

void in_threads(int count, const std::function<void(int)>& body) {
  std::vector<std::future<void>> threads;
  threads.reserve(count);
  for (int index = 0; index < count; ++index) {
    threads.push_back(std::async(std::launch::async, body, index));
  }
  for (auto& thread : threads) thread.get();
}

api::View built(const View& view) {
  const auto as_int = [](uint64_t value) { return static_cast<int64_t>(value); };
  api::View made = api::View().from(as_int(view.skip_header));
  for (const Block& block : view.blocks) {
    made = made.skip(as_int(block.offset));
    if (block.nested.empty()) {
      made = made.take(as_int(block.count), as_int(block.repeat), as_int(block.stride));
    } else {
      const api::View units = api::View().take(built(block.nested[0]), as_int(block.count));
      made = made.take(units, as_int(block.repeat), as_int(block.stride));
    }
  }
  return made.skip(as_int(view.skip));
}

/// Over the devices of an island of three servers with two each.
api::Layout random_api_layout(Random& random) {
  Descriptor descriptor{.island = "test"};
  for (const View& view : slot_views(random_layout(random, 1 + random.below(6)))) {
    const size_t slot = descriptor.devices.size();
    descriptor.devices.push_back(
        {fmt::format("s{}", 1 + slot % 3), std::to_string(slot / 3), view});
  }
  return api::Layout::from_string(to_xml(descriptor));
}

void access_view(const api::File& file, Model& model, Random& random, bool write) {
  const View view = random_view(random);
  const Offsets all = model_offsets(view, 3000);
  if (all.empty()) return;
  const size_t at = random.below(all.size());
  const size_t count = random.below(std::min<size_t>(all.size() - at, write ? 60 : 3000) + 1);
  const std::span offsets = std::span(all).subspan(at, count);
  const auto position = static_cast<int64_t>(at);
  file.set_view(built(view));
  if (random.below(2) == 0) file.set_view(file.view());

  std::string memory = write ? random_text(count, random.next()) : std::string(count, kUntouched);
  int64_t real = std::ssize(memory);
  switch (random.below(3)) {
    case 0:
      write ? file.write_at(position, memory) : void(real = file.read_at(position, memory));
      break;
    case 1:
      real = (write ? file.iwrite_at(position, memory) : file.iread_at(position, memory)).wait();
      break;
    default:
      file.seek(position);
      write ? file.write(memory) : void(real = file.read(memory));
      expect(std::cmp_equal(file.offset(), real == 0 ? all[at] : offsets[real - 1] + 1), "pointer");
  }
  if (write) model.write(offsets, memory);
  expect(std::pair(memory, real) == model.read(offsets), "bytes through a view");
}

void access_list(const api::File& file, Model& model, Random& random, bool write) {
  std::vector<api::Piece> pieces(random.below(12));
  const uint64_t reach = 1 + random.below(3000);
  for (api::Piece& piece : pieces) {
    piece = {static_cast<int64_t>(random.below(reach)), static_cast<int64_t>(random.below(9))};
  }
  if (random.below(2) == 0) std::ranges::sort(pieces, {}, &api::Piece::offset);
  Offsets offsets;
  for (const api::Piece& piece : pieces) {
    for (int64_t index = 0; index < piece.count; ++index) offsets.push_back(piece.offset + index);
  }
  if (write) {
    const std::string memory = random_text(offsets.size(), random.next());
    file.write_list(pieces, memory);
    model.write(offsets, memory);
  } else {
    std::string memory(offsets.size(), kUntouched);
    const int64_t real = file.read_list(pieces, memory);
    expect(std::pair(memory, real) == model.read(offsets), "bytes of a list");
  }
}

void play(const api::Island& island, uint64_t seed) {
  SeededRandom random(seed);
  const api::File file = island.create(std::to_string(seed), random_api_layout(random));
  if (random.below(3) == 0) file.set_hints(AD_HINT_SEQUENTIAL | AD_HINT_WRITE_BEHIND);
  Model model;
  for (int step = 0; step < 24; ++step) {
    const uint64_t kind = random.below(12);
    if (kind == 0) {
      model.content.resize(random.below(2500));
      file.resize(std::ssize(model.content));
    } else {
      (kind < 4 ? access_list : access_view)(file, model, random, random.below(2) == 0);
    }
  }
  file.flush();
  expect(text_at(island.open(std::to_string(seed)), 0, 4000) == model.content, "the whole file");
}

TEST_CASE("random views and lists over random layouts agree with a model, from several threads") {
  FOR_EACH_ROUTE();
  const TestIsland servers(3, 2);
  const Setting routing("ADIOS_ROUTING", route);
  const api::Island island(servers.conf());
  in_threads(4, [&](int thread) {
    for (uint64_t round = 0; round < 10; ++round) {
      const uint64_t seed = (route == "buddy" ? 1000 : 2000) + 4 * round + thread;
      try {
        play(island, seed);
      } catch (const std::exception& failure) {
        expect(false, fmt::format("seed {}: {}", seed, failure.what()));
      }
    }
  });
  CHECK(island.list("/").size() == 40);
}

TEST_CASE("threads that write interleaved views of one file each find their own bytes") {
  const TestIsland servers(3, 2);
  const api::Island island(servers.conf());
  for (uint64_t seed = 0; seed < 8; ++seed) {
    CAPTURE(seed);
    SeededRandom random(seed);
    const std::string name = std::to_string(seed);
    const api::File file = island.create(name, random_api_layout(random));
    const std::vector<View> views = random_tiling(random, 4, 2);
    Model model;
    // The last view is never written, and leaves holes.
    std::vector<std::string> parts;
    for (size_t part = 0; part < 3; ++part) {
      const Offsets offsets = model_offsets(views[part], 3000 + random.below(2000));
      model.write(offsets, parts.emplace_back(random_text(offsets.size(), random.next())));
    }
    in_threads(3, [&](int part) {
      const api::File own = island.open(name, AD_MODE_RDWR);
      own.set_view(built(views[part]));
      own.write(parts[part]);
      expect(text_at(own, 0, parts[part].size()) == parts[part], "own bytes");
    });
    CHECK((text_at(file, 0, 6000) == model.content));
  }
}

/// What `work` costs `session`.
ClientCounters cost_of(Session& session, const std::function<void()>& work) {
  const ClientCounters before = must(session.counters());
  work();
  ClientCounters cost = must(session.counters());
  cost.transfer_requests -= before.transfer_requests;
  cost.traffic.messages_sent -= before.traffic.messages_sent;
  cost.traffic.messages_received -= before.traffic.messages_received;
  return cost;
}

TEST_CASE("a million pieces are one request and a few messages for each server") {
  constexpr uint64_t kPieces = 1'000'000;
  constexpr uint64_t kServers = 4;
  const TestIsland island(kServers);
  const SessionPtr session = island.connect({{"routing", "direct"}});
  BufferedFile file(create(session, "f"));
  const FileView view = must(FileView::make({.skip = 8, .blocks = {{.count = 8}}}));
  std::vector<Range> list;
  list.reserve(kPieces);
  for (uint64_t piece = 0; piece < kPieces; ++piece) list.push_back({16 * piece, 16 * piece + 8});
  const Bytes content = random_bytes(8 * kPieces, 1);
  Bytes by_view(content.size());
  Bytes by_list(content.size());

  for (const std::function<void()>& call : std::vector<std::function<void()>>{
           [&] { must(file.write(0, content, view)); }, [&] { must(file.read(0, by_view, view)); },
           [&] { must(read_list(file, list, by_list)); }}) {
    const ClientCounters cost = cost_of(*session, call);
    CHECK(cost.transfer_requests == kServers);
    CHECK(cost.traffic.messages_sent + cost.traffic.messages_received <= 16 * kServers);
  }
  CHECK((by_view == content));
  CHECK((by_list == content));
}

TEST_CASE("a long list in no order is written in its order, and read back") {
  const TestIsland servers(2);
  const api::Island island(servers.conf());
  const api::File file = island.create("f");
  SeededRandom random(1);
  std::vector<api::Piece> pieces(70'000);
  Offsets offsets;
  for (api::Piece& piece : pieces) {
    piece = {static_cast<int64_t>(random.below(100'000)), 2};
    offsets.insert(offsets.end(), {uint64_t(piece.offset), uint64_t(piece.offset) + 1});
  }
  std::string memory = random_text(offsets.size(), 2);
  Model model;
  model.write(offsets, memory);
  file.write_list(pieces, memory);
  CHECK((text_at(file, 0, 200'000) == model.content));
  const int64_t real = file.read_list(pieces, memory);
  CHECK((std::pair(memory, real) == model.read(offsets)));
}

constexpr Buffering kBoth{.read_ahead = true, .write_behind = true};

TEST_CASE("a buffered file agrees with a model, whatever the order of its calls") {
  const TestIsland island(3);
  const SessionPtr session = island.connect();
  BufferedFile file(create(session, "f"), kBoth);
  SeededRandom random(3);
  const Bytes noise = random_bytes(4 * kMiB, 4);
  Bytes model;
  uint64_t at = 0;
  for (int step = 0; step < 300; ++step) {
    CAPTURE(step);
    if (random.below(3) == 0 || at > 5 * kMiB) at = random.below(random.below(2) ? 5 * kMiB : 9000);
    const size_t size = random.below(random.below(12) == 0 ? 2 * kMiB : 5000) + 1;
    const ByteSpan bytes = std::span(noise).subspan(random.below(kMiB), size);
    const uint64_t kind = random.below(40);
    if (kind == 0) {
      model.resize(at);
      must(file.set_size(at));
    } else if (kind == 1) {
      REQUIRE(must(file.append(bytes)) == model.size());
      model.insert(model.end(), bytes.begin(), bytes.end());
    } else if (kind == 2) {
      must(file.prefetch(at, 3 * kMiB));
      REQUIRE(must(file.size()) == model.size());
    } else if (kind < 20) {
      must(file.write(at, bytes));
      model.resize(std::max<size_t>(model.size(), at + size));
      std::memcpy(&model[at], bytes.data(), size);
      if (random.below(4) == 0) continue;
    } else {
      Bytes memory(size);
      const ByteSpan rest = std::span(model).subspan(std::min<size_t>(at, model.size()));
      REQUIRE(must(file.read(at, memory)).real == std::min(size, rest.size()));
      REQUIRE(text_of(memory).starts_with(text_of(rest).substr(0, size)));
    }
    at += size;
  }
  must(file.close());
  require_content(session, "f", model);
}

TEST_CASE("small calls in a row become a few large requests") {
  const TestIsland island(2);
  const SessionPtr session = island.connect({{"routing", "direct"}});
  await_silence(*session);  // During the first elections, a request may have to be sent again.
  BufferedFile file(create(session, "f"), kBoth);
  const Bytes content = random_bytes(20 * kMiB, 5);
  Bytes seen(content.size());
  const ClientCounters writing = cost_of(*session, [&] {
    for (size_t at = 0; at < content.size(); at += 4096) {
      must(file.write(at, std::span(content).subspan(at, 4096)));
    }
    must(file.flush());
  });
  CHECK(writing.transfer_requests == 20);
  const ClientCounters reading = cost_of(*session, [&] {
    for (size_t at = 0; at < seen.size(); at += 4096) {
      must(file.read(at, std::span(seen).subspan(at, 4096)));
    }
  });
  CHECK(reading.transfer_requests <= 21 + BufferedFile::kMaxReadBuffers);
  CHECK(text_of(seen).compare(text_of(content)) == 0);
}

TEST_CASE("files go unbuffered once the process has no buffer left") {
  const TestIsland island(1);
  const FilePtr shared = create(island.connect(), "f");
  std::deque<BufferedFile> files;
  for (size_t index = 0; index < BufferedFile::kMaxProcessBuffers; ++index) {
    must(files.emplace_back(shared, kBoth).write(index, bytes_of("a")));
  }
  CHECK(must(shared->size()) == 0);
  must(files.emplace_back(shared, kBoth).write(files.size(), bytes_of("b")));
  CHECK(must(shared->size()) > 0);
}

TEST_CASE("a delayed write that fails is reported once, by the next call that can") {
  const TestIsland island(3);
  const SessionPtr session = island.connect({{"timeout", "1s"}});
  const std::string victim = plain_owner(*session);
  const Distribution there{.descriptor = Descriptor{.devices = {{victim, "0"}}}};
  BufferedFile file(create(session, "f", there), kBoth);
  island.kill(victim);

  must(file.write(5, bytes_of("lost")));
  CHECK_THAT(refusal(file.flush()).message,
             Catch::Contains("delayed write of 4 bytes at 5") && Catch::Contains(victim));
  must(file.flush());

  must(file.write(0, bytes_of("lost")));
  Bytes memory(4);
  refusal(file.read(0, memory));
  CHECK_THAT(refusal(file.write(9, bytes_of("next"))).message, Catch::Contains("delayed write"));

  must(file.write(0, bytes_of("lost")));
  CHECK_THAT(refusal(file.close()).message, Catch::Contains("delayed write"));
  CHECK(file.write(0, bytes_of("closed")).is(Code::kBadHandle));
}

}  // namespace
}  // namespace adios::test
