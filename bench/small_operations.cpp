// Small operations, one at a time, on every system: pages at random, empty files, and an untar.
#include <fcntl.h>

#include <filesystem>

#include "bench/interrupt.hpp"
#include "bench/lineup.hpp"
#include "bench/stopwatch.hpp"
#include "bench/tcp_stream.hpp"
#include "common/random.hpp"
#include "common/text.hpp"
#include "common/unique_fd.hpp"

namespace adios::bench {
namespace {

constexpr uint64_t kPage = Content::kPageBytes;
constexpr uint64_t kMostRandomPages = 128 * kMiB / kPage;
constexpr uint64_t kMostTreeFiles = 1'600;
constexpr uint64_t kFilesInFolder = 40;
constexpr uint64_t kLargestTreeFile = 16 * kKiB;
/// A small --size makes the workloads of files small too: one file for this much of it.
constexpr uint64_t kSizeForOneFile = 64 * kKiB;

uint64_t files_for(const BenchOptions& options) {
  return std::max<uint64_t>(options.file_bytes / kSizeForOneFile, 1);
}

uint64_t random_pages(const BenchOptions& options) {
  return std::clamp<uint64_t>(options.file_bytes / kPage, 1, kMostRandomPages);
}

Metric random_metric(const BenchOptions& options, const std::string& name) {
  return {
      name, "1/s",
      fmt::format("4 KiB at a time for up to 1 s, each page of {} at most once; servers' caches "
                  R"(warm, O_DIRECT on mounts, no sync; "disk" uses its page cache)",
                  format_size(random_pages(options) * kPage))};
}

/// No page comes twice, so no client can answer from what it kept of an earlier call.
std::vector<uint64_t> shuffled_offsets(uint64_t pages, uint64_t seed) {
  std::vector<uint64_t> offsets(pages);
  SeededRandom random(seed);
  for (uint64_t page = 0; page < pages; ++page) {
    offsets[page] = page * kPage;
    std::swap(offsets[page], offsets[random.below(page + 1)]);
  }
  return offsets;
}

/// Pages that are marked hold `after`, and the others `before`.
Result<> check_rewritten(Subject& file, const std::vector<bool>& rewritten, const Content& before,
                         const Content& after) {
  const uint64_t bytes = rewritten.size() * kPage;
  for (uint64_t offset = 0; offset < bytes; offset += kCallBytes) {
    Bytes part(std::min(kCallBytes, bytes - offset));
    ADIOS_TRY(file.read(offset, part));
    for (uint64_t at = 0; at < part.size(); at += kPage) {
      const Content& content = rewritten[(offset + at) / kPage] ? after : before;
      ADIOS_TRY(content.verify(offset + at, std::span(part).subspan(at, kPage), Check::kEveryByte));
    }
  }
  return {};
}

Result<> time_random(const Context& context, const Contender& contender, uint32_t run) {
  const uint64_t pages = random_pages(context.options);
  const std::vector<uint64_t> offsets = shuffled_offsets(pages, run);
  const Content before(run);
  const Content after(~uint64_t{run});
  const SubjectPtr file = ADIOS_TRY(contender.make_file());
  ADIOS_TRY(write_and_sync(*file, before, pages * kPage));
  ADIOS_TRY(file->reopen(ClientCache::kBypassed));
  alignas(kPage) std::array<std::byte, kPage> page{};

  const auto read = [&](uint64_t index) -> Result<> {
    page.fill(std::byte{0});
    ADIOS_TRY(file->read(offsets[index], page));
    return before.verify(offsets[index], page, Check::kEveryByte);
  };
  const Counted reads = ADIOS_TRY(repeat_for_a_second(pages, read));
  context.record(random_metric(context.options, "random-read"), contender.system, reads.rate());

  std::ranges::copy(after.buffer(kPage), page.begin());
  std::vector<bool> rewritten(pages);
  const auto write = [&](uint64_t index) {
    const uint64_t offset = offsets[pages - 1 - index];
    rewritten[offset / kPage] = true;
    after.stamp(offset, page);
    return file->write(offset, page);
  };
  const Counted writes = ADIOS_TRY(repeat_for_a_second(pages, write));
  context.record(random_metric(context.options, "random-write"), contender.system, writes.rate());

  ADIOS_TRY(file->sync());
  ADIOS_TRY(file->reopen(ClientCache::kEmptied));
  ADIOS_TRY(check_rewritten(*file, rewritten, before, after));
  return file->discard();
}

// A delete fails unless its create has worked, so each checks the other.
Result<> time_empty_files(const Context& context, const Contender& contender, uint32_t run) {
  const auto name = [run](uint64_t index) {
    return fmt::format("{:016x}-{}", SeededRandom(index).next(), run);
  };
  const auto create = [&](uint64_t index) { return contender.create(name(index)); };
  const Counted created = ADIOS_TRY(repeat_for_a_second(files_for(context.options), create));
  context.record({"create", "1/s",
                  "empty files in one directory, one at a time for up to 1 s, close included; "
                  "caches warm, no sync"},
                 contender.system, created.rate());
  const Stopwatch watch;
  for (uint64_t index = 0; index < created.operations; ++index) {
    ADIOS_TRY(check_interrupt());
    ADIOS_TRY(contender.remove(name(index)));
  }
  context.record({"delete", "1/s", "the files just created, one at a time; caches warm, no sync"},
                 contender.system, Counted{created.operations, watch.seconds()}.rate());
  return sync_folder(context.scratch);
}

std::string tree_file_name(uint64_t index) {
  return fmt::format("tree/d{}/f{}", index / kFilesInFolder, index);
}

Bytes tree_file_bytes(uint64_t index) {
  SeededRandom random(index);
  Bytes bytes(1 + random.below(kLargestTreeFile));
  random.fill(bytes);
  return bytes;
}

Result<> make_archive(const std::filesystem::path& folder, uint64_t files) {
  for (uint64_t index = 0; index < files; ++index) {
    const std::filesystem::path path = folder / tree_file_name(index);
    std::error_code left_to_open;
    std::filesystem::create_directories(path.parent_path(), left_to_open);
    const Bytes bytes = tree_file_bytes(index);
    const UniqueFd fd(::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644));
    if (!fd || ::write(fd.get(), bytes.data(), bytes.size()) != std::ssize(bytes)) {
      return from_errno(errno, path.native());
    }
  }
  return run_command({"tar", "-cf", folder / "tree.tar", "--sort=name", "-C", folder, "tree"}, {},
                     folder / "tar.log");
}

Result<> check_tree(const std::filesystem::path& folder, uint64_t files) {
  for (uint64_t index = 0; index < files; ++index) {
    ADIOS_TRY(check_interrupt());
    const std::string path = folder / tree_file_name(index);
    const UniqueFd fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!fd) return from_errno(errno, path);
    ::posix_fadvise(fd.get(), 0, 0, POSIX_FADV_DONTNEED);
    Bytes bytes(kLargestTreeFile + 1);
    const ssize_t count = ::read(fd.get(), bytes.data(), bytes.size());
    if (count < 0) return from_errno(errno, path);
    bytes.resize(count);
    if (bytes != tree_file_bytes(index)) return fail(Code::kCorrupt, "{} holds wrong bytes", path);
  }
  return {};
}

Result<> time_untar(const Context& context, const Contender& contender, const std::string& archive,
                    uint64_t files) {
  const auto target = ADIOS_TRY(Scratch::make(contender.folder, 0));
  const std::vector<std::string> words{"tar", "-xf", archive, "-C", target->path()};
  const Stopwatch watch;
  ADIOS_TRY(run_command(words, {}, context.scratch + "/tar.log"));
  const Counted extracted{files, watch.seconds()};
  context.record(
      {"untar", "files/s",
       fmt::format("tar -x of {} files of up to {}, {} to a folder; caches warm, no sync", files,
                   format_size(kLargestTreeFile), kFilesInFolder)},
      contender.system, extracted.rate());
  return check_tree(target->path(), files);
}

}  // namespace

Result<> run_random(const Context& context) {
  const BenchOptions& options = context.options;
  Lineup lineup(context);
  ADIOS_TRY(lineup.add_all({std::ranges::max(options.servers)}));
  for (uint32_t run = 0; run < options.runs; ++run) {
    const Counted trips =
        ADIOS_TRY(round_trips_over_tcp(Content(run), random_pages(options)).within("bare TCP"));
    context.record(random_metric(options, "random-read"), {"tcp"}, trips.rate());
    for (const Contender& contender : lineup.contenders()) {
      ADIOS_TRY(time_random(context, contender, run).within(contender.system.name));
    }
  }
  return {};
}

Result<> run_create(const Context& context) {
  Lineup lineup(context);
  ADIOS_TRY(lineup.add_all({std::ranges::max(context.options.servers)}));
  for (uint32_t run = 0; run < context.options.runs; ++run) {
    for (const Contender& contender : lineup.contenders()) {
      ADIOS_TRY(time_empty_files(context, contender, run).within(contender.system.name));
    }
  }
  return {};
}

Result<> run_untar(const Context& context) {
  const uint64_t files = std::min(files_for(context.options), kMostTreeFiles);
  const auto source = ADIOS_TRY(Scratch::make(context.scratch, 0));
  ADIOS_TRY(make_archive(source->path(), files));
  const std::string archive = source->path() / "tree.tar";
  Lineup lineup(context);
  ADIOS_TRY(lineup.add_disk());
  ADIOS_TRY(lineup.add_peers(context.options.peers));
  const Island* const island = ADIOS_TRY(lineup.largest_island());
  ADIOS_TRY(lineup.add_mount(*island));
  for (uint32_t run = 0; run < context.options.runs; ++run) {
    for (const Contender& contender : lineup.contenders()) {
      ADIOS_TRY(sync_folder(context.scratch));
      ADIOS_TRY(time_untar(context, contender, archive, files).within(contender.system.name));
    }
  }
  return {};
}

}  // namespace adios::bench
