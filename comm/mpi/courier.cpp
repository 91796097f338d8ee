#include "comm/mpi/courier.hpp"

#include <pthread.h>

#include "comm/mpi/waiting.hpp"
#include "comm/signals_blocked.hpp"

namespace adios::mpi {
namespace {

using namespace std::chrono_literals;

constexpr int kTag = 0;
/// An answer often comes sooner than the shortest sleep would end.
constexpr Duration kSpinTime = 100us;
/// Sets the cost of an idle process, and the delay of the first message after a long silence.
constexpr Duration kLongestSleep = 4ms;
/// So that a flood from others does not keep this rank's own messages back.
constexpr int kReceivesPerTurn = 64;

}  // namespace

Courier::Courier(MPI_Comm comm, Receive receive) : comm_(comm), receive_(std::move(receive)) {
  const SignalsBlocked blocked;
  thread_ = std::thread([this] { run(); });
}

void Courier::send(Parcel parcel) {
  {
    const std::lock_guard lock(mutex_);
    if (finishing_) return;
    outbox_.push_back(std::move(parcel));
  }
  wanted_.notify_one();
}

void Courier::finish() {
  {
    const std::lock_guard lock(mutex_);
    finishing_ = true;
  }
  wanted_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Courier::run() {
  ::pthread_setname_np(::pthread_self(), "adios mpi");
  Instant active = std::chrono::steady_clock::now();
  for (bool finishing = false; !finishing;) {
    const Duration quiet = std::chrono::steady_clock::now() - active;
    std::unique_lock lock(mutex_);
    if (quiet > kSpinTime) {
      wanted_.wait_for(lock, poll_pause(quiet, kLongestSleep),
                       [this] { return finishing_ || !outbox_.empty(); });
    }
    std::vector<Parcel> parcels = std::exchange(outbox_, {});
    finishing = finishing_;
    lock.unlock();

    for (Parcel& parcel : parcels) start_sending(std::move(parcel));
    if (poll() || !parcels.empty()) {
      active = std::chrono::steady_clock::now();
    } else if (quiet <= kSpinTime) {
      std::this_thread::yield();
    }
  }
  drain();
}

void Courier::start_sending(Parcel parcel) {
  addressees_.insert(parcel.rank);
  auto& [sent, request] = sending_.emplace_back(Passage{std::move(parcel)});
  MPI_Isend(sent.memory.get(), static_cast<int>(sent.size), MPI_BYTE, sent.rank, kTag, comm_,
            &request);
}

/// A small send completes before it is received. A synchronous one does not, and messages keep
/// their order: so once every rank's last, empty message is done, all have been taken.
void Courier::drain() {
  const Instant start = std::chrono::steady_clock::now();
  const auto poll_until = [&](const auto& condition) {
    while (!condition()) {
      if (poll()) continue;
      std::this_thread::sleep_for(
          poll_pause(std::chrono::steady_clock::now() - start, kLongestSleep));
    }
  };
  for (const int rank : addressees_) {
    MPI_Issend(nullptr, 0, MPI_BYTE, rank, kTag, comm_,
               &sending_.emplace_back(Passage{Parcel(rank, 0)}).request);
  }
  poll_until([this] { return sending_.empty(); });
  MPI_Request barrier = MPI_REQUEST_NULL;
  MPI_Ibarrier(comm_, &barrier);
  poll_until([&] { return is_done(barrier) && receiving_.empty(); });
}

/// Returns whether anything happened.
bool Courier::poll() {
  const bool started = start_receiving();
  const bool received = complete_receives();
  const bool sent = sending_.remove_if([](Passage& one) { return is_done(one.request); }) > 0;
  return started || received || sent;
}

bool Courier::start_receiving() {
  int count = 0;
  // Open MPI looks at the network only after a probe has missed, so it takes two to see news.
  for (int misses = 0; misses < 2 && count < kReceivesPerTurn;) {
    int found = 0;
    MPI_Message message = MPI_MESSAGE_NULL;
    MPI_Status status;
    MPI_Improbe(MPI_ANY_SOURCE, kTag, comm_, &found, &message, &status);
    if (found == 0) {
      misses += count > 0 ? 2 : 1;
      continue;
    }
    int size = 0;
    MPI_Get_count(&status, MPI_BYTE, &size);
    Passage& passage = receiving_.emplace_back(Passage{Parcel(status.MPI_SOURCE, size)});
    MPI_Imrecv(passage.parcel.memory.get(), size, MPI_BYTE, &message, &passage.request);
    ++count;
  }
  return count > 0;
}

/// A parcel that is slow to arrive holds up only those from the same rank.
bool Courier::complete_receives() {
  std::set<int> held_up;
  bool any = false;
  for (auto passage = receiving_.begin(); passage != receiving_.end();) {
    if (held_up.contains(passage->parcel.rank) || !is_done(passage->request)) {
      held_up.insert(passage++->parcel.rank);
      continue;
    }
    if (passage->parcel.size > 0) receive_(std::move(passage->parcel));
    passage = receiving_.erase(passage);
    any = true;
  }
  return any;
}

}  // namespace adios::mpi
