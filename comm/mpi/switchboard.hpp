// Many lines over one communicator. A line is a stream of bytes each way, with flow control.
#pragma once

#include <deque>
#include <map>
#include <optional>

#include "comm/mpi/courier.hpp"
#include "common/text.hpp"

namespace adios::mpi {

/// The most that one end of a line may have sent and the other not yet used.
constexpr size_t kWindowBytes = kMiB;
/// The most bytes of a stream in one parcel, which also has a label.
constexpr size_t kSegmentBytes = kMaxParcelBytes - kKiB;

/// One end of a line.
struct LineEnd {
  int peer = 0;
  uint64_t serial = 0;  ///< Unique among the lines that the dialler's process has made.
  bool dialled = false;

  auto operator<=>(const LineEnd&) const = default;
};

/// What has come in on a line since it was last collected.
struct LineNews {
  std::vector<Parcel> segments;
  size_t credit_bytes = 0;
  /// Why nothing follows the segments.
  std::optional<Error> ended;
};

/// Safe from any thread. The tasks that it is given run under its lock, on any thread: they may
/// only post to a loop.
class Switchboard {
 public:
  explicit Switchboard(MPI_Comm comm);

  /// `ring` runs once for each line that is dialled to `address`. False if the address is taken.
  bool listen(const Address& address, Task ring);
  /// The oldest line that has rung, and was not picked up yet.
  LineEnd pick_up(const Address& address);
  void stop_listening(const Address& address);
  /// Without a rank, the line has ended already.
  LineEnd dial(std::optional<int> rank, const Address& address);

  /// From now until `hang_up`, `alert` runs when there is news, once between two `collect`s.
  void watch(const LineEnd& end, Task alert);
  LineNews collect(const LineEnd& end);
  /// What was sent before still arrives. The last call for `end`.
  void hang_up(const LineEnd& end);

  /// A parcel for `send`, with room for `bytes` of the stream at `stream_of`.
  static Parcel make_segment(const LineEnd& end, size_t bytes);
  static MutableByteSpan stream_of(const Parcel& segment);
  void send(Parcel segment) { courier_.send(std::move(segment)); }
  /// Lets the peer send that many more bytes.
  void give_credit(const LineEnd& end, size_t bytes);

  /// Collective. Ends every line.
  void finish();

 private:
  struct Line {
    LineNews news;
    Task alert;
    bool alerted = false;
  };
  struct Port {
    Task ring;
    std::deque<LineEnd> backlog;
  };

  static void raise(Line& line);
  void receive(Parcel parcel);
  void answer(const LineEnd& end, std::string_view address);

  std::mutex mutex_;
  std::map<LineEnd, Line> lines_;
  std::map<std::string, Port> ports_;
  uint64_t last_serial_ = 0;
  bool finished_ = false;
  Courier courier_;
};

}  // namespace adios::mpi
