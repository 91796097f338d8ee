#include "libclient/bpfs/control.hpp"

namespace adios::bpfs {
namespace {

struct Control {
  std::mutex mutex;
  BlockFilePtr file;  ///< From the wait for the open to the start of the close.
  std::deque<std::pair<Step, Pending<Findings>>> steps;
  std::shared_future<Result<Findings>> latest;

  /// With the lock held.
  Result<> enqueue(Step step, Work work) {
    latest = ADIOS_TRY(in_background<Findings>([before = latest, work = std::move(work)] {
      if (before.valid()) before.wait();
      return work();
    }));
    steps.emplace_back(step, latest);
    return {};
  }
};
using Controls = HandleTable<Control>;

Error not_open() { return fail(Code::kBadHandle, "the PFILE is not that of an open file"); }

}  // namespace

Result<> start_first(PFILE** out, Step step, Work work) {
  ADIOS_TRY(not_null(out, "pfptr"));
  *out = nullptr;
  const auto control = std::make_shared<Control>();
  ADIOS_TRY(control->enqueue(step, std::move(work)));
  *out = pointer_for<PFILE>(Controls::add(control));
  return {};
}

Result<> start_step(PFILE* handle, Step step,
                    const std::function<Result<Work>(const BlockFilePtr&)>& prepare) {
  const auto control = ADIOS_TRY(Controls::find(handle_in(handle)));
  const std::lock_guard lock(control->mutex);
  if (!control->file) return not_open();
  Work work = ADIOS_TRY(prepare(control->file));
  ADIOS_TRY(control->enqueue(step, std::move(work)));
  if (step == Step::kClose) control->file = nullptr;
  return {};
}

Result<Findings> finish_step(PFILE* handle, Step step) {
  const auto control = ADIOS_TRY(Controls::find(handle_in(handle)));
  std::unique_lock lock(control->mutex);
  const auto found =
      std::ranges::find_if(control->steps, [&](const auto& known) { return known.first == step; });
  if (found == control->steps.end()) {
    return fail(Code::kInvalid, "that operation was not started on the PFILE");
  }
  const Pending<Findings> pending = found->second;
  control->steps.erase(found);
  lock.unlock();
  Result<Findings> findings = pending.get();

  lock.lock();
  if (findings && findings->file) control->file = findings->file;
  // These ended before the close, which leaves the program no way to wait for them.
  for (const auto& [earlier, outcome] : control->steps) {
    if (step == Step::kClose && earlier == Step::kSync && !outcome.get()) findings = outcome.get();
  }
  if (step == Step::kClose || (!control->file && control->steps.empty())) {
    (void)Controls::remove(handle_in(handle));  // Unless bpfs_endup came first.
  }
  return findings;
}

Result<BlockFilePtr> file_of(PFILE* handle) {
  const auto control = ADIOS_TRY(Controls::find(handle_in(handle)));
  const std::lock_guard lock(control->mutex);
  if (!control->file) return not_open();
  return control->file;
}

Result<> close_all() {
  Result<> outcome;
  for (const auto& [handle, control] : Controls::all()) {
    if (!Controls::remove(handle)) continue;
    const std::lock_guard lock(control->mutex);
    BlockFilePtr file = std::move(control->file);
    for (const auto& [step, pending] : control->steps) {
      const Result<Findings>& findings = pending.get();
      if (findings && findings->file) file = findings->file;
      if (!findings && outcome && (step == Step::kClose || step == Step::kSync)) {
        outcome = findings.error();
      }
    }
    const Result<> closed = file ? file->prepare_close()() : Result<>();
    if (outcome) outcome = closed;
  }
  return outcome;
}

}  // namespace adios::bpfs
