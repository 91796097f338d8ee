#include "directory/replica.hpp"

namespace adios {
namespace {

Answer to_answer(const Outcome& outcome) {
  return std::visit([](const auto& held) { return Answer(held); }, outcome);
}

}  // namespace

Replica::Replica(Services& services, PartitionId partition)
    : services_(services), partition_(partition) {
  submit({.opcode = TakeOver::kOpcode}, OrderKind::kDurableChange, [](const Answer&) {});
}

void Replica::submit(Order order, OrderKind kind, AnswerTo answer) {
  if (duties_) duties_->leases.renew(order.request.client);
  waiting_.push_back({std::move(order), kind, std::move(answer)});
  work();
}

void Replica::work() {
  while (!syncing_ && !waiting_.empty()) {
    const Job& job = applied_.emplace_back(std::move(waiting_.front()));
    waiting_.pop_front();
    Result<Effects> effects = Effects{};
    if (job.kind == OrderKind::kQuery) {
      Result<Outcome> outcome = query(services_.store, services_.roster, partition_, job.order);
      effects = outcome ? Result(Effects{std::move(*outcome)}) : outcome.error();
    } else {
      effects = apply(services_.store, services_.roster, partition_,
                      {job.order, services_.loop.wall_ns()});
      services_.journal.changed();
      syncing_ = job.kind == OrderKind::kDurableChange || ++unsynced_ == kMostUnsyncedEntries;
    }
    if (!effects) return services_.fail(effects.error());
    if (!syncing_) {
      services_.journal.after_commit(lifetime_.guard([this, effects] { finish(*effects); }));
      continue;
    }
    services_.journal.after_sync(lifetime_.guard([this, effects] {
      syncing_ = false;
      unsynced_ = 0;
      finish(*effects);
      work();
    }));
  }
}

void Replica::finish(const Effects& effects) {
  const Job job = std::move(applied_.front());
  applied_.pop_front();
  if (!duties_) duties_.emplace(services_, partition_);
  if (effects.lease_ms) duties_->leases.grant(job.order.request.client, *effects.lease_ms);
  if (effects.new_intent) duties_->intents.drive(*effects.new_intent);
  if (effects.new_chore) duties_->chores.wake();

  if (effects.outcome) {
    job.answer(to_answer(*effects.outcome));
  } else {
    await_intent_.emplace(job.order.request, job.answer);
  }
  if (effects.concluded) {
    while (const auto waiter = await_intent_.extract(effects.concluded->first)) {
      waiter.mapped()(to_answer(effects.concluded->second));
    }
  }
}

void Replica::abandon(const Error& error) {
  Error uncertain = error;
  uncertain.uncertain = true;
  for (const Job& job : waiting_) job.answer(error);
  for (const Job& job : applied_) job.answer(uncertain);
  for (const auto& [request, answer] : await_intent_) answer(uncertain);
}

}  // namespace adios
