// adios cp and cat
#include <sys/stat.h>

#include <algorithm>
#include <set>

#include "tools/layout_commands.hpp"
#include "tools/meter.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "tools/pump.hpp"

namespace adios::tools {
namespace {

struct Location {
  std::shared_ptr<Volume> volume;
  SessionPtr session;  ///< Null for a local path.
  std::string path;

  std::string label() const { return volume->label(path); }
  Result<Node> examine(Follow follow) const { return volume->examine(path, follow); }
  Location operator/(const std::string& name) const { return {volume, session, join(path, name)}; }
  Location sibling(const std::string& name) const {
    return {volume, session, path.substr(0, path.rfind('/') + 1) + name};
  }
};

/// In front of a file's name, the name of its descriptor.
constexpr const char* kDescriptorPrefix = ".vd.";

Result<Distribution> read_distribution(const Location& file, const Roster& roster) {
  // Opening a pipe could wait for ever.
  if (ADIOS_TRY(file.examine(Follow::kYes)).kind != NodeKind::kFile) {
    return fail(Code::kInvalid, "{}: not a regular file", file.label());
  }
  const std::unique_ptr<Source> source = ADIOS_TRY(file.volume->open(file.path));
  std::string xml;
  Bytes buffer(64 * kKiB);
  for (Piece piece; !piece.last && xml.size() <= kMaxDescriptorBytes;) {
    piece = ADIOS_TRY(source->read(buffer));
    xml.resize(std::min(piece.offset, kMaxDescriptorBytes + 1));
    xml += text_of(ByteSpan(buffer).first(piece.bytes));
  }
  Distribution distribution;
  distribution.descriptor = ADIOS_TRY(parse_descriptor(xml, file.label()));
  ADIOS_TRY(place(roster, distribution).within(file.label()));
  return distribution;
}

/// Whether the island directory `directory` is `ancestor` or lies below it.
Result<bool> lies_within(Session& session, FileId directory, FileId ancestor) {
  while (directory != ancestor && directory != kRootDirectory) {
    directory = ADIOS_TRY(record_of(session, Path(".", directory))).parent;
  }
  return directory == ancestor;
}

Result<> check_not_onto_itself(Session& session, const Path& from, const Path& to) {
  const Entry source = ADIOS_TRY(resolve(session, from)).entry;
  const Result<Found> target = resolve(session, to);
  if (target && target->entry.id == source.id) {
    return fail(Code::kInvalid, "{} and {} are the same", from.label(), to.label());
  }
  if (source.type != FileType::kDirectory) return {};
  const FileId directory = ADIOS_TRY(locate(session, to)).directory;
  if (ADIOS_TRY(lies_within(session, directory, source.id))) {
    return fail(Code::kInvalid, "cannot copy {} into itself, to {}", from.label(), to.label());
  }
  return {};
}

/// A link must replace neither itself nor what it points to.
Result<> check_link_not_onto_itself(Session& session, const Path& from, const Path& to) {
  const Result<Found> target = resolve(session, to, Follow::kNo);
  for (const Follow follow : {Follow::kNo, Follow::kYes}) {
    const Result<Found> source = resolve(session, from, follow);
    if (source && target && source->entry.id == target->entry.id) {
      return fail(Code::kInvalid, "{} and {} are the same", from.label(), to.label());
    }
  }
  return {};
}

class Copier {
 public:
  Copier(const Arguments& arguments, std::optional<Distribution> asked)
      : arguments_(arguments), locator_(arguments), asked_(std::move(asked)) {}

  Result<> run() {
    const std::span sources(arguments_.operands.begin(), arguments_.operands.end() - 1);
    const Location target = ADIOS_TRY(location(arguments_.operands.back()));
    if (asked_ && !target.session) {
      return fail(Code::kInvalid, "{}: only an island path can be given a layout", target.label());
    }
    const Result<Node> found = target.examine(Follow::kYes);
    if (!found && !found.is(Code::kNotFound)) return found.error();
    const bool into = found && found->kind == NodeKind::kDirectory;
    if (!into && sources.size() > 1) {
      return fail(Code::kNotDirectory, "{}: not a directory, which several sources need",
                  target.label());
    }
    for (const std::string& source : sources) {
      failures_.add(copy_operand(source, target, into));
    }
    return failures_.result();
  }

 private:
  Result<Location> location(const std::string& written) {
    if (!locator_.on_island(written)) return Location{local_volume(), nullptr, written};
    const IslandPath at = ADIOS_TRY(locator_.find(written));
    return Location{island_volume(at), at.session, at.path.text};
  }

  /// Of the symbolic links on the target's side, only one that the user named is followed.
  Result<> copy_operand(const std::string& written, const Location& target, bool into) {
    const Location from = ADIOS_TRY(location(written));
    if (!from.session && !target.session) {
      // Without an island file, not even a path under `adios_dir` is known for one.
      ADIOS_TRY(arguments_.settings());
      return fail(Code::kInvalid, "neither {} nor {} is an island path, such as adios:/file",
                  from.label(), target.label());
    }
    if (into && from.path == "-") {
      return fail(Code::kIsDirectory, "{}: is a directory, and standard input has no name",
                  target.label());
    }
    const bool recursive = arguments_.has("recursive") && target.path != "-";
    const Node node = ADIOS_TRY(from.examine(recursive ? Follow::kNo : Follow::kYes));
    const bool link = node.kind == NodeKind::kSymlink;
    // A source such as "dir/." or the root has no name of its own: its entries are copied.
    const std::string name = last_name(from.path);
    const bool below = into && is_plain_name(name);
    const Location to = below ? target / name : target;
    const Follow follow = below ? Follow::kNo : Follow::kYes;
    if (from.session == to.session) {
      ADIOS_TRY((link ? check_link_not_onto_itself : check_not_onto_itself)(*to.session, from.path,
                                                                            to.path));
    }

    if (node.kind != NodeKind::kDirectory) {
      if (targets_.insert(to.path).second) {
        return link ? copy_link(from, to) : copy_file(from, node, to, follow, from.path != "-");
      }
      return fail(Code::kExists, "{}: skipped: an earlier source went to {}", from.label(),
                  to.label());
    }
    if (!recursive) {
      return fail(Code::kIsDirectory, "{}: is a directory; -r copies it to a directory",
                  from.label());
    }
    return copy_directory(from, node, to, follow);
  }

  /// `siblings` are the names beside `from`, which save a look-up for each file.
  Result<> copy_entry(const Location& from, const Location& to,
                      const std::vector<std::string>& siblings) {
    const Node node = ADIOS_TRY(from.examine(Follow::kNo));
    if (node.kind == NodeKind::kDirectory) return copy_directory(from, node, to, Follow::kNo);
    if (node.kind == NodeKind::kSymlink) return copy_link(from, to);
    if (node.kind == NodeKind::kSpecial) {
      return fail(Code::kUnsupported, "{}: skipped: a device, pipe or socket", from.label());
    }
    const bool described =
        std::ranges::binary_search(siblings, kDescriptorPrefix + last_name(from.path));
    return copy_file(from, node, to, Follow::kNo, described);
  }

  static Result<> copy_link(const Location& from, const Location& to) {
    const Result<Node> old = to.examine(Follow::kNo);
    if (old && old->kind == NodeKind::kDirectory) return from_errno(EISDIR, to.label());
    return to.volume->make_link(ADIOS_TRY(from.volume->read_link(from.path)), to.path);
  }

  /// What the command line asks for, else a descriptor beside the source, else the default.
  Result<Distribution> distribution_for(const Location& from, const Location& to,
                                        bool maybe_described) const {
    const Distribution plain = asked_.value_or(Distribution());
    if (plain.descriptor || plain.stripe_bytes != 0 || plain.width != 0 || plain.seed ||
        !to.session || !maybe_described)
      return plain;
    const Location beside = from.sibling(kDescriptorPrefix + last_name(from.path));
    const Result<Node> found = beside.examine(Follow::kNo);
    if (found.is(Code::kNotFound) || found.is(Code::kNameTooLong)) return plain;
    Result<Distribution> read = read_distribution(beside, to.session->roster());
    if (read) read->copies = plain.copies;
    if (read || arguments_.has("strict")) return read;
    note(fmt::format("warning: {}; {} gets the default layout", read.error().message, to.label()));
    return plain;
  }

  Result<> copy_directory(const Location& from, const Node& node, const Location& to,
                          Follow follow) {
    const std::vector<std::string> names = ADIOS_TRY(from.volume->names_in(from.path));
    const Result<Node> old = to.examine(follow);
    if (old.is(Code::kNotFound)) {
      ADIOS_TRY(to.volume->make_directory(to.path, node.mode | S_IRWXU));
    } else if (ADIOS_TRY(old).kind != NodeKind::kDirectory) {
      return fail(Code::kNotDirectory, "{}: not a directory, so {} is skipped", to.label(),
                  from.label());
    }
    for (const std::string& name : names) {
      const Location entry = from / name;
      Result<> outcome = is_plain_name(name)
                             ? copy_entry(entry, to / name, names)
                             : fail(Code::kInvalid, "{}: skipped: not a name", entry.label());
      // Otherwise every further entry would wait for the timeout too.
      if (outcome.is(Code::kTimeout) || outcome.is(Code::kUnreachable)) return outcome;
      failures_.add(outcome);
    }
    return {};
  }

  Result<> copy_file(const Location& from, const Node& node, const Location& to, Follow follow,
                     bool maybe_described) {
    const Result<Node> old = to.examine(follow);
    if (old && old->kind == NodeKind::kDirectory) return from_errno(EISDIR, to.label());
    if (to.path.ends_with('/')) return from_errno(ENOTDIR, to.label());
    const Distribution distribution = ADIOS_TRY(distribution_for(from, to, maybe_described));
    Meter meter(node.size);
    const std::unique_ptr<Source> source = ADIOS_TRY(from.volume->open(from.path));
    const std::unique_ptr<Sink> sink =
        ADIOS_TRY(to.volume->create(to.path, node.mode, follow, distribution));
    // A bar would garble data that goes to the same terminal.
    const bool draw = to.path != "-" || ::isatty(STDOUT_FILENO) == 0;
    if (draw && files_copied_ > 0) {
      progress_.show(fmt::format("copied {}, {}; now {}", counted(files_copied_, "file"),
                                 format_size(bytes_copied_), from.label()));
    }
    const uint64_t size = ADIOS_TRY(pump_.copy(*source, *sink, [&](uint64_t bytes) {
      if (draw && bytes > 0) meter.show(bytes, from.label());
    }));
    ++files_copied_;
    bytes_copied_ += size;
    if (arguments_.has("verbose")) {
      note(fmt::format("{} -> {}: {}", from.label(), to.label(), meter.summary(size)));
    }
    return {};
  }

  const Arguments& arguments_;
  Locator locator_;
  std::optional<Distribution> asked_;
  std::set<std::string> targets_;
  Pump pump_;
  Failures failures_;
  ProgressLine progress_;
  uint64_t files_copied_ = 0;
  uint64_t bytes_copied_ = 0;
};

Result<> run_cp(const Arguments& arguments) {
  return Copier(arguments, ADIOS_TRY(asked_distribution(arguments))).run();
}

Result<> run_cat(const Arguments& arguments) {
  Pump pump;
  return for_each_path(arguments, [&](const IslandPath& at) -> Result<> {
    const std::unique_ptr<Source> source = ADIOS_TRY(island_volume(at)->open(at.path.text));
    const std::unique_ptr<Sink> sink = ADIOS_TRY(local_volume()->create("-", 0, Follow::kNo, {}));
    ADIOS_TRY(pump.copy(*source, *sink, [](uint64_t) {}));
    return {};
  });
}

}  // namespace

Command cp_command() {
  return {
      .name = "cp",
      .summary = "Copy into, out of, within or between islands; - is standard input or output",
      .operands = {"SRC... DST", 2, Operands::kAny},
      .options = {{"-r,-R,--recursive", Takes::kNothing, "", "Copy directories"},
                  {"-v,--verbose", Takes::kNothing, "", "Print each file's size and rate"},
                  {"--layout", Takes::kText, "FILE", "Lay out by this xDGDL descriptor"},
                  {"--stripe", Takes::kSize, "SIZE", "Lay out in stripes of this size"},
                  {"--width", Takes::kCount, "N", "Stripe over at most this many devices"},
                  {"--seed", Takes::kText, "N", "Shuffle the stripes by this seed"},
                  {"--strict", Takes::kNothing, "", "Fail on a faulty .vd.NAME beside a source"},
                  {"--copies", Takes::kCount, "N", "Keep each byte on this many servers"}},
      .example = "adios cp --stripe 256k results.h5 adios:/runs/",
      .check = check_layout_options,
      .run = run_cp};
}

Command cat_command() {
  return {.name = "cat",
          .summary = "Write island files to standard output",
          .operands = {"PATH...", 1, Operands::kAny},
          .example = "adios cat adios:/runs/log | tail",
          .run = run_cat};
}

}  // namespace adios::tools
