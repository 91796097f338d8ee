#include "libclient/edonio/job.hpp"

#include <cerrno>
#include <filesystem>

#include "libclient/paragon.hpp"

namespace adios::edonio {
namespace {

/// What the processes of one job have in common, and others mostly do not.
std::string job_mark() {
  if (std::string mark = launch_mark(); !mark.empty()) return mark;
  std::error_code ignored;
  return fmt::format("program {} in {}", program_invocation_short_name,
                     std::filesystem::current_path(ignored).string());
}

}  // namespace

/// What a process brings to a step.
struct Job::Word {
  uint32_t id = 0;
  uint8_t step = 0;
  uint64_t subject = 0;
  uint64_t value = 0;
  uint16_t failure = 0;  ///< A Code.

  ADIOS_FIELDS(id, step, subject, value, failure)
};

Result<std::unique_ptr<Job>> Job::form(const SessionPtr& session, int id, int count) {
  if (count < 1) return fail(Code::kInvalid, "nproc must be at least 1, and is {}", count);
  const auto size = static_cast<uint32_t>(count);
  // It is kept until all have moved on, so that the death of one ends the wait of the others.
  const GroupPtr meeting = ADIOS_TRY(meet_job(session, "edonio", job_mark(), size));
  const Cancelled one_is_gone = [&] {
    const Result<Standing> now = meeting->current_standing();
    return !now || now->size < size;
  };
  Result<GroupPtr> group = Group::join(session, "edonio/" + meeting->token(), count, one_is_gone);
  if (group.is(Code::kCancelled)) return fail(Code::kMemberLost, "a process of the job is gone");
  if (!group) return group.error();

  std::unique_ptr<Job> job(new Job(*group, static_cast<uint32_t>(id), size));
  const std::vector<Word> words = ADIOS_TRY(job->exchange({.id = job->id_}));
  std::vector<bool> taken(size);
  for (const Word& word : words) {
    if (word.id >= size) {
      return fail(Code::kInvalid, "myid {} is not from 0 to {}", static_cast<int>(word.id),
                  size - 1);
    }
    if (taken[word.id]) {
      return fail(Code::kInvalid,
                  "two processes have myid {}; if they are of two jobs, give each "
                  "job its own $ADIOS_JOB",
                  word.id);
    }
    taken[word.id] = true;
  }
  return job;
}

Result<std::vector<Job::Word>> Job::exchange(const Word& own) {
  const std::lock_guard lock(mutex_);
  if (broken_) return *broken_;
  const Result<Gathered> all = group_->exchange(encode(own));
  if (!all || all->contributions.size() != count_) {
    broken_ = all ? fail(Code::kMemberLost, "a process of the job is gone") : all.error();
    // This process comes to no further step, and the others must not wait for it.
    static_cast<void>(group_->leave());
    return *broken_;
  }
  std::vector<Word> words;
  words.reserve(count_);
  for (const Bytes& bytes : all->contributions) words.push_back(ADIOS_TRY(decode<Word>(bytes)));
  return words;
}

Result<uint64_t> Job::agree(Step step, uint64_t subject, const Result<>& own, uint64_t value) {
  const Word said{id_, static_cast<uint8_t>(step), subject, value,
                  own ? uint16_t{0} : static_cast<uint16_t>(own.error().code)};
  const Result<std::vector<Word>> words = exchange(said);
  if (!own) return own.error();
  if (!words) return words.error();
  for (const Word& word : *words) {
    if (word.failure == 0) continue;
    const auto code = static_cast<Code>(word.failure);
    return fail(code, "it failed in process {}: {}", word.id, describe(code));
  }
  for (const Word& word : *words) {
    if (word.step != said.step) {
      return fail(Code::kMismatch, "process {} is in another call", word.id);
    }
    if (word.subject != subject) {
      return fail(Code::kMismatch, "process {} gave another file, or other flags", word.id);
    }
    value = std::min(value, word.value);
  }
  return value;
}

}  // namespace adios::edonio
