// adios cp and cat
#include <sys/stat.h>

#include <set>

#include "tools/meter.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "tools/pump.hpp"

namespace adios::tools {
namespace {

struct Location {
  Volume* volume = nullptr;
  std::string path;

  std::string label() const { return volume->label(path); }
  Result<Node> examine(Follow follow) const { return volume->examine(path, follow); }
  Location operator/(const std::string& name) const { return {volume, join(path, name)}; }
};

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

class Copier {
 public:
  Copier(const Arguments& arguments, SessionPtr session, Distribution distribution)
      : arguments_(arguments),
        session_(std::move(session)),
        island_(island_volume(session_, std::move(distribution))) {}

  Result<> run() {
    const std::span sources(arguments_.operands.begin(), arguments_.operands.end() - 1);
    const Location target = location(arguments_.operands.back());
    const Result<Node> found = target.examine(Follow::kYes);
    if (!found && !found.is(Code::kNotFound)) return found.error();
    const bool into = found && found->kind == NodeKind::kDirectory;
    if (!into && sources.size() > 1) {
      return fail(Code::kNotDirectory, "{}: not a directory, which several sources need",
                  target.label());
    }
    for (const std::string& source : sources) {
      failures_.add(copy_operand(location(source), target, into));
    }
    return failures_.result();
  }

 private:
  Location location(const std::string& written) const {
    const auto path = on_island(written, session_->settings().tuning.adios_dir);
    return path ? Location{island_.get(), *path} : Location{local_.get(), written};
  }

  /// Of the symbolic links on the target's side, only one that the user named is followed.
  Result<> copy_operand(const Location& from, const Location& target, bool into) {
    if (from.volume == local_.get() && target.volume == local_.get()) {
      return fail(Code::kInvalid, "neither {} nor {} is an island path, such as adios:/file",
                  from.label(), target.label());
    }
    if (into && from.path == "-") {
      return fail(Code::kIsDirectory, "{}: is a directory, and standard input has no name",
                  target.label());
    }
    const Node node = ADIOS_TRY(from.examine(Follow::kYes));
    // A source such as "dir/." or the root has no name of its own: its entries are copied.
    const std::string name = last_name(from.path);
    const bool below = into && is_plain_name(name);
    const Location to = below ? target / name : target;
    const Follow follow = below ? Follow::kNo : Follow::kYes;
    if (from.volume == to.volume) ADIOS_TRY(check_not_onto_itself(*session_, from.path, to.path));

    if (node.kind != NodeKind::kDirectory) {
      if (targets_.insert(to.path).second) return copy_file(from, node, to, follow);
      return fail(Code::kExists, "{}: skipped: an earlier source went to {}", from.label(),
                  to.label());
    }
    if (!arguments_.has("recursive") || to.path == "-") {
      return fail(Code::kIsDirectory, "{}: is a directory; -r copies it to a directory",
                  from.label());
    }
    return copy_directory(from, node, to, follow);
  }

  Result<> copy_entry(const Location& from, const Location& to) {
    const Node node = ADIOS_TRY(from.examine(Follow::kNo));
    if (node.kind == NodeKind::kFile) return copy_file(from, node, to, Follow::kNo);
    if (node.kind == NodeKind::kDirectory) return copy_directory(from, node, to, Follow::kNo);
    return fail(Code::kUnsupported, "{}: skipped: {}", from.label(),
                node.kind == NodeKind::kSymlink ? "a symbolic link" : "a device, pipe or socket");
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
                             ? copy_entry(entry, to / name)
                             : fail(Code::kInvalid, "{}: skipped: not a name", entry.label());
      // Otherwise every further entry would wait for the timeout too.
      if (outcome.is(Code::kTimeout) || outcome.is(Code::kUnreachable)) return outcome;
      failures_.add(outcome);
    }
    return {};
  }

  Result<> copy_file(const Location& from, const Node& node, const Location& to, Follow follow) {
    const Result<Node> old = to.examine(follow);
    if (old && old->kind == NodeKind::kDirectory) return from_errno(EISDIR, to.label());
    if (to.path.ends_with('/')) return from_errno(ENOTDIR, to.label());
    Meter meter(from.label(), node.size);
    const std::unique_ptr<Source> source = ADIOS_TRY(from.volume->open(from.path));
    const std::unique_ptr<Sink> sink = ADIOS_TRY(to.volume->create(to.path, node.mode, follow));
    // A bar would garble data that goes to the same terminal.
    const bool draw = to.path != "-" || ::isatty(STDOUT_FILENO) == 0;
    const uint64_t size = ADIOS_TRY(pump_.copy(*source, *sink, [&](uint64_t bytes) {
      if (draw) meter.show(bytes);
    }));
    meter.erase();
    if (arguments_.has("verbose")) {
      note(fmt::format("{} -> {}: {}", from.label(), to.label(), meter.summary(size)));
    }
    return {};
  }

  const Arguments& arguments_;
  SessionPtr session_;
  std::unique_ptr<Volume> island_;
  std::unique_ptr<Volume> local_ = local_volume();
  std::set<std::string> targets_;
  Pump pump_;
  Failures failures_;
};

Result<> check_cp(const Arguments& arguments) {
  if (arguments.has("layout") && (arguments.has("stripe") || arguments.has("width"))) {
    return fail(Code::kInvalid, "--layout goes with neither --stripe nor --width");
  }
  return {};
}

Result<> run_cp(const Arguments& arguments) {
  if (arguments.count("copies") > 1U) {
    return fail(Code::kUnsupported, "--copies: more than one copy is not supported");
  }
  const Settings settings = ADIOS_TRY(arguments.settings());
  Distribution distribution{.stripe_bytes = arguments.size("stripe").value_or(0),
                            .width = arguments.count("width").value_or(0)};
  if (arguments.has("layout")) {
    distribution.descriptor = ADIOS_TRY(load_descriptor(arguments.text("layout")));
  }
  if ((distribution.descriptor || distribution.stripe_bytes > 0 || distribution.width > 0) &&
      !on_island(arguments.operands.back(), settings.tuning.adios_dir)) {
    return fail(Code::kInvalid, "{}: only an island path can be given a layout",
                printable(arguments.operands.back()));
  }
  SessionPtr session = ADIOS_TRY(Session::connect(settings));
  return Copier(arguments, std::move(session), std::move(distribution)).run();
}

Result<> run_cat(const Arguments& arguments) {
  Pump pump;
  return for_each_path(arguments, [&](const SessionPtr& session, const Path& path) -> Result<> {
    const std::unique_ptr<Source> source = ADIOS_TRY(island_volume(session, {})->open(path.text));
    const std::unique_ptr<Sink> sink = ADIOS_TRY(local_volume()->create("-", 0, Follow::kNo));
    ADIOS_TRY(pump.copy(*source, *sink, [](uint64_t) {}));
    return {};
  });
}

}  // namespace

Command cp_command() {
  return {.name = "cp",
          .summary = "Copy into, out of or within the island; - is standard input or output",
          .operands = {"SRC... DST", 2, Operands::kAny},
          .options = {{"-r,-R,--recursive", Takes::kNothing, "", "Copy directories"},
                      {"-v,--verbose", Takes::kNothing, "", "Print each file's size and rate"},
                      {"--layout", Takes::kText, "FILE", "Lay out by this xDGDL descriptor"},
                      {"--stripe", Takes::kSize, "SIZE", "Lay out in stripes of this size"},
                      {"--width", Takes::kCount, "N", "Stripe over at most this many devices"},
                      {"--copies", Takes::kCount, "N", "Copies of each fragment; must be 1"}},
          .example = "adios cp --stripe 256k results.h5 adios:/runs/",
          .check = check_cp,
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
