#include "comm/mpi/switchboard.hpp"

#include <cstring>

namespace adios::mpi {
namespace {

enum class Signal : uint16_t {
  kDial = 1,  ///< The address follows, as text.
  kRefuse = 2,
  kSegment = 3,  ///< Bytes of the stream follow.
  kCredit = 4,
  kHangUp = 5,
};

/// Leads each MPI message.
struct Label {
  uint64_t serial;
  uint32_t credit_bytes;
  Signal signal;
  uint16_t from_dialler;
};
static_assert(std::has_unique_object_representations_v<Label>, "no padding");

Parcel labelled(const LineEnd& end, Signal signal, size_t content_bytes = 0, size_t credit = 0) {
  const Label label{end.serial, static_cast<uint32_t>(credit), signal, end.dialled};
  Parcel parcel(end.peer, sizeof label + content_bytes);
  std::memcpy(parcel.memory.get(), &label, sizeof label);
  return parcel;
}

Error job_ended() { return fail(Code::kUnreachable, "the job's island has been shut down"); }

}  // namespace

Switchboard::Switchboard(MPI_Comm comm)
    : courier_(comm, [this](Parcel parcel) { receive(std::move(parcel)); }) {}

bool Switchboard::listen(const Address& address, Task ring) {
  const std::lock_guard lock(mutex_);
  return ports_.emplace(to_string(address), Port{std::move(ring)}).second;
}

LineEnd Switchboard::pick_up(const Address& address) {
  const std::lock_guard lock(mutex_);
  std::deque<LineEnd>& backlog = ports_.at(to_string(address)).backlog;
  const LineEnd end = backlog.front();
  backlog.pop_front();
  return end;
}

void Switchboard::stop_listening(const Address& address) {
  std::unique_lock lock(mutex_);
  const auto port = ports_.extract(to_string(address));
  lock.unlock();
  for (const LineEnd& end : port.mapped().backlog) hang_up(end);
}

LineEnd Switchboard::dial(std::optional<int> rank, const Address& address) {
  const std::lock_guard lock(mutex_);
  const LineEnd end{rank.value_or(MPI_PROC_NULL), ++last_serial_, true};
  Line& line = lines_[end];
  if (finished_) {
    line.news.ended = job_ended();
  } else if (!rank) {
    line.news.ended = fail(Code::kUnreachable, "no rank of this MPI job serves that address");
  } else {
    const std::string text = to_string(address);
    Parcel parcel = labelled(end, Signal::kDial, text.size());
    std::ranges::copy(bytes_of(text), stream_of(parcel).begin());
    courier_.send(std::move(parcel));
  }
  return end;
}

void Switchboard::watch(const LineEnd& end, Task alert) {
  const std::lock_guard lock(mutex_);
  Line& line = lines_.at(end);
  line.alert = std::move(alert);
  raise(line);
}

LineNews Switchboard::collect(const LineEnd& end) {
  const std::lock_guard lock(mutex_);
  Line& line = lines_.at(end);
  line.alerted = false;
  return std::exchange(line.news, {.ended = line.news.ended});
}

void Switchboard::hang_up(const LineEnd& end) {
  const std::lock_guard lock(mutex_);
  if (!lines_.extract(end).mapped().news.ended) courier_.send(labelled(end, Signal::kHangUp));
}

Parcel Switchboard::make_segment(const LineEnd& end, size_t bytes) {
  return labelled(end, Signal::kSegment, bytes);
}

MutableByteSpan Switchboard::stream_of(const Parcel& segment) {
  return segment.bytes().subspan(sizeof(Label));
}

void Switchboard::give_credit(const LineEnd& end, size_t bytes) {
  courier_.send(labelled(end, Signal::kCredit, 0, bytes));
}

void Switchboard::finish() {
  courier_.finish();
  const std::lock_guard lock(mutex_);
  finished_ = true;
  for (auto& [end, line] : lines_) {
    line.news.ended = job_ended();
    raise(line);
  }
}

void Switchboard::raise(Line& line) {
  if (line.alert && !std::exchange(line.alerted, true)) line.alert();
}

/// Only a Switchboard sends on the communicator, so its parcels are well formed.
void Switchboard::receive(Parcel parcel) {
  Label label;
  ADIOS_INVARIANT(parcel.size >= sizeof label);
  std::memcpy(&label, parcel.memory.get(), sizeof label);
  const LineEnd end{parcel.rank, label.serial, label.from_dialler == 0};

  const std::lock_guard lock(mutex_);
  if (label.signal == Signal::kDial) return answer(end, text_of(stream_of(parcel)));
  const auto found = lines_.find(end);
  if (found == lines_.end()) return;  // It crossed this end's refusal or hang-up.
  LineNews& news = found->second.news;
  news.credit_bytes += label.credit_bytes;
  if (label.signal == Signal::kSegment) {
    news.segments.push_back(std::move(parcel));
  } else if (label.signal == Signal::kRefuse) {
    news.ended = fail(Code::kUnreachable, "cannot connect: refused by rank {}", end.peer);
  } else if (label.signal == Signal::kHangUp) {
    news.ended = fail(Code::kUnreachable, "closed the connection");
  }
  raise(found->second);
}

void Switchboard::answer(const LineEnd& end, std::string_view address) {
  const auto port = ports_.find(std::string(address));
  if (port == ports_.end()) return courier_.send(labelled(end, Signal::kRefuse));
  lines_.try_emplace(end);
  port->second.backlog.push_back(end);
  port->second.ring();
}

}  // namespace adios::mpi
