#include "directory/intents.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

/// Long enough for a partition to change its leader.
constexpr Duration kStepPatience = 3s;
constexpr Duration kRetryPause = 200ms;

}  // namespace

Intents::Intents(Services& services, PartitionId partition)
    : services_(services), partition_(partition) {
  for (const auto& row : Tables(services_.store, partition_).scan(keys::intents(), SIZE_MAX)) {
    drive(keys::last_number(row.key.bytes));
  }
}

void Intents::drive(Tick tick) {
  const std::optional<Intent> intent = Tables(services_.store, partition_).get(keys::intent(tick));
  if (!intent) return;
  // No other partition may lock anything for an intent that a power cut could take away.
  services_.router.ask(partition_, Barrier{}, kStepPatience,
                       lifetime_.guard([this, tick, intent](const Result<Tick>& synced) {
                         if (!synced) return drive_later(tick);
                         intent->decided ? finish(tick, *intent, !intent->refusal)
                                         : prepare(tick, *intent);
                       }));
}

void Intents::prepare(Tick tick, const Intent& intent) {
  const auto oldest = Tables(services_.store, partition_).scan(keys::intents(), 1);
  if (oldest.empty()) return;
  const Gather votes(intent.others.size(), lifetime_.guard([this, tick, intent](Result<> all) {
    decide(tick, intent, all ? std::nullopt : std::optional(all.error()));
  }));
  for (const Share& share : intent.others) {
    const Prepare request{
        {partition_, tick}, keys::last_number(oldest[0].key.bytes), intent.who, share.steps};
    services_.router.ask(share.partition, request, kStepPatience,
                         [votes](const Result<Prepare::Reply>& refusal) {
                           // The intent is undone, so the client may safely try again.
                           if (!refusal)
                             return votes(Result<>({Code::kAgain, refusal.error().message}));
                           votes(*refusal ? Result<>(**refusal) : Result<>());
                         });
  }
}

void Intents::decide(Tick tick, const Intent& intent, const std::optional<Error>& refusal) {
  services_.router.ask(partition_, Decide{tick, refusal}, kStepPatience,
                       lifetime_.guard([this, tick, intent](const Result<bool>& carry_out) {
                         carry_out ? finish(tick, intent, *carry_out) : drive_later(tick);
                       }));
}

void Intents::finish(Tick tick, const Intent& intent, bool carry_out) {
  const auto concluded = lifetime_.guard([this, tick](const Result<Empty>& done) {
    if (!done) drive_later(tick);
  });
  const Gather finished(
      intent.others.size(), lifetime_.guard([this, tick, concluded](Result<> all) {
        if (!all) return drive_later(tick);
        services_.router.ask(partition_, Conclude{tick}, kStepPatience, concluded);
      }));
  for (const Share& share : intent.others) {
    services_.router.ask(share.partition, Finish{{partition_, tick}, carry_out}, kStepPatience,
                         finished);
  }
}

void Intents::drive_later(Tick tick) {
  services_.loop.after(kRetryPause, lifetime_.guard([this, tick] { drive(tick); }));
}

}  // namespace adios
