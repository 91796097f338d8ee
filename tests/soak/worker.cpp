#include "tests/soak/worker.hpp"

#include <algorithm>

#include "libclient/attributes.hpp"
#include "libclient/locks.hpp"

namespace adios::soak {
namespace {

using namespace std::chrono_literals;

constexpr size_t kDirectories = 2;
constexpr const char* kStampPath = "/stamp";
constexpr Duration kLongestRecovery = 2min;

std::string directory_of(size_t worker, size_t index) {
  return fmt::format("/worker{}/d{}", worker, index);
}

/// A busy machine can keep a server, or the client itself, silent for too long.
bool is_excused(const Error& error) { return is_passing(error) || error.code == Code::kStale; }

Result<> expect(std::string_view what, uint64_t seen, uint64_t expected) {
  if (seen == expected) return {};
  return fail(Code::kCorrupt, "{} is {} instead of {}", what, seen, expected);
}

Result<uint64_t> read_stamp(File& file) {
  uint64_t stamp = 0;
  ADIOS_TRY(file.read(0, std::as_writable_bytes(std::span(&stamp, 1))));
  return stamp;
}

/// With the lock held.
Result<> advance_stamp(File& file, Tallies& tallies) {
  uint64_t least = tallies.stamp_acknowledged;
  const uint64_t found = ADIOS_TRY(read_stamp(file));
  ADIOS_TRY(expect("the stamp", found, std::clamp(found, least, tallies.stamp_attempted.load())));
  const uint64_t own = ++tallies.stamp_attempted;
  ADIOS_TRY(file.write(0, std::as_bytes(std::span(&own, 1))));
  while (least < own && !tallies.stamp_acknowledged.compare_exchange_weak(least, own)) continue;
  const uint64_t later = ADIOS_TRY(read_stamp(file));
  return expect("the stamp under our lock", later, own);
}

}  // namespace

Result<> prepare(const SessionPtr& session, size_t workers) {
  for (size_t index = 0; index < workers * kDirectories; ++index) {
    ADIOS_TRY(make_directories(*session, directory_of(index / kDirectories, index % kDirectories)));
  }
  const OpenOptions options{.write = true, .create = true, .distribution = {.copies = 2}};
  return ADIOS_TRY(File::open(session, kStampPath, options))->close();
}

Worker::Worker(SessionPtr session, size_t number, uint64_t seed, Model& model, Tallies& tallies)
    : session_(std::move(session)),
      number_(number),
      dice_(seed),
      model_(model),
      tallies_(tallies) {}

Path Worker::directory(size_t index) const { return directory_of(number_, index % kDirectories); }

Path Worker::path(size_t name) const { return fmt::format("{}/f{}", directory(name).text, name); }

/// At least one byte. Small, middling and large sizes are equally likely.
Bytes Worker::random_bytes(size_t most) {
  const size_t bound = std::array<size_t, 3>{200, 16 * kKiB, kMostFileBytes}[dice_.below(3)];
  Bytes bytes(1 + dice_.below(std::min(most, bound)));
  dice_.fill(bytes);
  return bytes;
}

Distribution Worker::random_distribution() {
  return {.stripe_bytes = std::array<uint64_t, 3>{1000, 16 * kKiB, 128 * kKiB}[dice_.below(3)],
          .width = static_cast<uint32_t>(1 + dice_.below(4)),
          .copies = 2};
}

Result<FilePtr> Worker::handle(size_t name) {
  if (!handles_[name]) {
    handles_[name] = ADIOS_TRY(File::open(session_, path(name), {.read = true, .write = true}));
  }
  return handles_[name];
}

Result<> Worker::change(Names next, bool piecemeal, const std::function<Result<>()>& call) {
  model_.attempt(next, piecemeal);
  Result<> outcome = call();
  if (outcome) {
    model_.acknowledge();
  } else if (!outcome.error().uncertain && !piecemeal) {
    model_.withdraw();
  }
  return outcome;
}

Result<Bytes> Worker::read_all(File& file) {
  Bytes bytes(kMostFileBytes + 1);
  bytes.resize(ADIOS_TRY(file.read(0, bytes)).real);
  tallies_.compared_bytes += bytes.size();
  return bytes;
}

Result<> Worker::compare(File& file, ByteSpan expected) {
  const Bytes seen = ADIOS_TRY(read_all(file));
  return expect_equal(seen, expected);
}

Result<> Worker::step() {
  const size_t name = dice_.below(kNames);
  Result<> outcome = operate(name).within(path(name).text);
  ++tallies_.operations;
  if (outcome || !is_excused(outcome.error())) return outcome;
  ++tallies_.failed_calls;
  fmt::print(stderr, "soak: a call failed: {}\n", outcome.error().message);
  return recover();
}

Result<> Worker::operate(size_t name) {
  struct Operation {
    const char* label;
    size_t percent;
    Result<> (Worker::*run)(size_t);
  };
  static constexpr auto kOperations = std::to_array<Operation>({
      {"write", 20, &Worker::write},
      {"append", 8, &Worker::append},
      {"view", 10, &Worker::use_view},
      {"truncate", 5, &Worker::truncate},
      {"read", 16, &Worker::read},
      {"sync", 3, &Worker::sync},
      {"close", 8, &Worker::close},
      {"replace", 3, &Worker::replace},
      {"rename", 4, &Worker::rename},
      {"link", 3, &Worker::link},
      {"remove", 4, &Worker::remove},
      {"stat", 6, &Worker::stat},
      {"list", 4, &Worker::list},
      {"mkdir", 2, &Worker::make_and_remove_directory},
      {"lock", 4, &Worker::stamp},
  });
  if (model_.names()[name] == 0) return create(name).within("create");
  size_t index = 0;
  for (size_t roll = dice_.below(100); roll >= kOperations.at(index).percent; ++index) {
    roll -= kOperations[index].percent;
  }
  return (this->*kOperations[index].run)(name).within(kOperations[index].label);
}

Result<> Worker::create(size_t name) {
  const OpenOptions options{.read = true,
                            .write = true,
                            .create = true,
                            .exclusive = true,
                            .append = dice_.below(4) == 0,
                            .distribution = random_distribution()};
  return change(model_.with_new_file(name, {}), false, [&]() -> Result<> {
    handles_[name] = ADIOS_TRY(File::open(session_, path(name), options));
    return {};
  });
}

Result<> Worker::replace(size_t name) {
  const OpenOptions options{.write = true, .unnamed = true, .distribution = random_distribution()};
  const FilePtr file = ADIOS_TRY(File::open(session_, path(name), options));
  const Bytes bytes = random_bytes(kMostFileBytes);
  ADIOS_TRY(file->write(0, bytes));
  tallies_.written_bytes += bytes.size();
  ADIOS_TRY(change(model_.with_new_file(name, bytes), false,
                   [&] { return file->publish(Replace::kYes); }));
  ADIOS_TRY(file->close());
  return close(name);
}

Result<> Worker::write(size_t name) {
  const FilePtr file = ADIOS_TRY(handle(name));
  Bytes next(content(name).begin(), content(name).end());
  const size_t offset = dice_.below(std::min(next.size() + 32 * kKiB, kMostFileBytes));
  const Bytes bytes = random_bytes(kMostFileBytes - offset);
  next.resize(std::max(next.size(), offset + bytes.size()));
  std::ranges::copy(bytes, &next[offset]);
  tallies_.written_bytes += bytes.size();
  return change(model_.with_bytes(name, next), true, [&] { return file->write(offset, bytes); });
}

Result<> Worker::append(size_t name) {
  const size_t size = content(name).size();
  if (size == kMostFileBytes) return truncate(name);
  const FilePtr file = ADIOS_TRY(handle(name));
  const Bytes bytes = random_bytes(kMostFileBytes - size);
  Bytes next(content(name).begin(), content(name).end());
  next.insert(next.end(), bytes.begin(), bytes.end());
  tallies_.written_bytes += bytes.size();
  return change(model_.with_bytes(name, next), true, [&]() -> Result<> {
    model_.appending = name;
    const uint64_t offset = ADIOS_TRY(file->append(bytes));
    model_.appending = kNames;
    return expect("the offset", offset, size);
  });
}

/// Reads evenly spaced pieces, and then writes them.
Result<> Worker::use_view(size_t name) {
  const FilePtr file = ADIOS_TRY(handle(name));
  const size_t header = dice_.below(kMostFileBytes / 2);
  const size_t piece = 1 + dice_.below(300);
  const size_t pitch = piece + dice_.below(3000);
  const FileView view = ADIOS_TRY(FileView::make({header, pitch - piece, {{.count = piece}}}));
  const Bytes bytes = random_bytes(std::min(kMostFileBytes / 2 / pitch * piece, 16 * kKiB));
  const auto offset_of = [&](size_t at) { return header + at / piece * pitch + at % piece; };

  Bytes next(content(name).begin(), content(name).end());
  Bytes expected;
  for (size_t at = 0; at < bytes.size() && offset_of(at) < next.size(); ++at) {
    expected.push_back(next[offset_of(at)]);
  }
  Bytes seen(bytes.size());
  seen.resize(ADIOS_TRY(file->read(0, seen, view)).real);
  tallies_.compared_bytes += seen.size();
  ADIOS_TRY(expect_equal(seen, expected));

  next.resize(std::max(next.size(), offset_of(bytes.size() - 1) + 1));
  for (size_t at = 0; at < bytes.size(); ++at) next[offset_of(at)] = bytes[at];
  tallies_.written_bytes += bytes.size();
  return change(model_.with_bytes(name, next), true, [&] { return file->write(0, bytes, view); });
}

Result<> Worker::truncate(size_t name) {
  const FilePtr file = ADIOS_TRY(handle(name));
  Bytes next(content(name).begin(), content(name).end());
  next.resize(dice_.below(4) == 0 ? 0 : dice_.below(kMostFileBytes / 2));
  return change(model_.with_bytes(name, next), false, [&] { return file->set_size(next.size()); });
}

Result<> Worker::read(size_t name) {
  const FilePtr file = ADIOS_TRY(
      dice_.below(2) == 0 ? handle(name) : File::open(session_, path(name), {.read = true}));
  return compare(*file, content(name));
}

Result<> Worker::sync(size_t name) { return ADIOS_TRY(handle(name))->sync(); }

Result<> Worker::close(size_t name) {
  const FilePtr file = std::exchange(handles_[name], {});
  return file ? file->close() : Result<>();
}

Result<> Worker::rename(size_t name) {
  const size_t target = dice_.below(kNames);
  Names next = model_.names();
  const bool moves = next[name] != next[target];  // Two names of one file both stay.
  if (moves) next[target] = std::exchange(next[name], 0);
  ADIOS_TRY(
      change(next, false, [&] { return adios::rename(*session_, path(name), path(target)); }));
  if (moves) handles_[target] = std::exchange(handles_[name], {});
  return {};
}

Result<> Worker::link(size_t name) {
  const size_t target = dice_.below(kNames);
  if (model_.names()[target] == model_.names()[name]) return stat(target);
  if (model_.names()[target] != 0) ADIOS_TRY(remove(target));
  Names next = model_.names();
  next[target] = next[name];
  return change(next, false, [&]() -> Result<> {
    ADIOS_TRY(make_hard_link(*session_, path(name), path(target)));
    return {};
  });
}

/// A file that is open stays readable.
Result<> Worker::remove(size_t name) {
  const ByteSpan bytes = content(name);
  Names next = model_.names();
  next[name] = 0;
  ADIOS_TRY(change(next, false, [&] { return remove_file(*session_, path(name)); }));
  if (handles_[name]) ADIOS_TRY(compare(*handles_[name], bytes));
  return close(name);
}

Result<> Worker::stat(size_t name) {
  const Attributes seen = ADIOS_TRY(adios::stat(*session_, path(name)));
  const Names names = model_.names();
  ADIOS_TRY(expect("the number of links", seen.links, std::ranges::count(names, names[name])));
  return expect("the size", seen.size, content(name).size());
}

Result<> Worker::list(size_t name) {
  std::string expected;
  for (size_t other = name % kDirectories; other < kNames; other += kDirectories) {
    if (model_.names()[other] != 0) expected += fmt::format(" f{}", other);
  }
  std::string seen;
  ADIOS_TRY(adios::list(*session_, directory(name), true, [&](const Listed& entry) {
    seen += " " + entry.name;
    return Result<>();
  }));
  if (seen == expected) return {};
  return fail(Code::kCorrupt, "found{} instead of{}", seen, expected);
}

/// A killed worker may have left it there.
Result<> Worker::make_and_remove_directory(size_t /*name*/) {
  const Path spare = directory_of(number_, kDirectories);
  ADIOS_TRY(make_directories(*session_, spare));
  return remove_directory(*session_, spare);
}

Result<> Worker::stamp(size_t /*name*/) {
  const FilePtr file = ADIOS_TRY(File::open(session_, kStampPath, {.read = true, .write = true}));
  const Instant began = session_->now();
  Result<> outcome = Locks(*file).lock({.owner = number_});
  if (outcome) outcome = advance_stamp(*file, tallies_);
  if (outcome && dice_.below(2) == 0) outcome = Locks(*file).unlock({.owner = number_});
  if (outcome) outcome = file->close();
  // So much time can cost a client its lease, and with that its lock.
  if (outcome.is(Code::kIo) && session_->now() - began > session_->patience() / 3) {
    return Error{Code::kTimeout, outcome.error().message};
  }
  return outcome;
}

Result<> Worker::recover() {
  handles_ = {};
  // Nothing tells whether a request is still on its way, but none is sent for longer than this.
  session_->pause(session_->settings().tuning.timeout);
  const bool in_doubt = model_.in_doubt();
  ADIOS_TRY(verify());
  if (in_doubt) ++tallies_.doubts;
  if (model_.appending == kNames) return {};
  // A truncation ends the reservation, so that the next append has a known offset.
  return persevere([&]() -> Result<> {
    const size_t name = model_.appending;
    ADIOS_TRY(close(name));
    const FilePtr file = ADIOS_TRY(handle(name));
    ADIOS_TRY(file->set_size(content(name).size()));
    model_.appending = kNames;
    return {};
  });
}

Result<> Worker::persevere(const std::function<Result<>()>& attempt) {
  const Instant deadline = session_->now() + kLongestRecovery;
  while (true) {
    Result<> outcome = attempt().within(fmt::format("/worker{}", number_));
    if (outcome || !is_excused(outcome.error()) || session_->now() > deadline) return outcome;
    session_->pause(100ms);
  }
}

Result<> Worker::verify() {
  return persevere([&]() -> Result<> {
    for (size_t name = 0; name < kNames; ++name) ADIOS_TRY(close(name));
    Reading seen;
    for (size_t name = 0; name < kNames; ++name) {
      const Result<Record> record = record_of(*session_, path(name));
      if (record.is(Code::kNotFound)) continue;
      ADIOS_TRY(record);
      // Until then the copies of a write that failed may differ.
      if (!record->attributes.settled || !record->contents.writers.empty() ||
          record->arrangement.value().needs_work()) {
        return fail(Code::kAgain, "{} does not come to rest", path(name).text);
      }
      const FilePtr file = ADIOS_TRY(File::open(session_, path(name), {.read = true}));
      seen[name] = ADIOS_TRY(read_all(*file));
    }
    ADIOS_TRY(model_.settle(seen));
    for (size_t index = 0; index < kDirectories; ++index) ADIOS_TRY(list(index));
    return {};
  });
}

}  // namespace adios::soak
