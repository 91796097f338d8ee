// Frames over the lines of a Switchboard. Their bytes are copied into segments and out again: MPI
// cannot take a send back, and a link that closes must hand its payloads over at once.
#include "comm/mpi/hub.hpp"

#include "comm/mpi/switchboard.hpp"
#include "comm/piece_cursor.hpp"
#include "comm/stall_timer.hpp"

namespace adios::mpi {
namespace {

using BoardPtr = std::shared_ptr<Switchboard>;

/// Copies from `source` as much as fits, and moves it on; returns how much.
size_t copy_out(PieceCursor& source, MutableByteSpan target) {
  size_t done = 0;
  for (iovec piece{}; done < target.size() && source.list({&piece, 1}) == 1;) {
    const size_t length = std::min(piece.iov_len, target.size() - done);
    std::memcpy(target.data() + done, piece.iov_base, length);
    done += source.advance(length);
  }
  return done;
}

class LineLink final : public Link, public std::enable_shared_from_this<LineLink> {
 public:
  LineLink(Loop& loop, BoardPtr board, const LineEnd& end)
      : loop_(loop),
        board_(std::move(board)),
        end_(end),
        write_stall_(loop, [this] { stalled("took no data"); }),
        read_stall_(loop, [this] { stalled("sent no more of a message"); }) {
    expect(Stage::kHeader, {{header_}});
  }
  ~LineLink() override { close(); }

  void start(Receiver& receiver, Duration stall_timeout) override {
    receiver_ = &receiver;
    stall_timeout_ = stall_timeout;
    board_->watch(end_, [&loop = loop_, weak = weak_from_this()] { look_later(loop, weak); });
  }

  void send(Frame frame) override {
    unsent_bytes_ += kHeaderBytes + frame.header.content_bytes();
    Outgoing& outgoing = queue_.emplace_back();
    outgoing.frame = std::move(frame);
    outgoing.header = encode_header(outgoing.frame.header);
    outgoing.prefix.pieces = {outgoing.header, outgoing.frame.body};
    outgoing.rest = {PieceCursor(outgoing.prefix), PieceCursor(outgoing.frame.payload)};
    flush();
  }

  void resume() override {
    paused_ = false;
    look_later(loop_, weak_from_this());
  }

  std::vector<Payload> close() override {
    if (std::exchange(closed_, true)) return {};
    receiver_ = nullptr;
    write_stall_.stop();
    read_stall_.stop();
    board_->hang_up(end_);
    std::vector<Payload> held;
    held.push_back(std::move(target_));
    for (Outgoing& outgoing : queue_) held.push_back(std::move(outgoing.frame.payload));
    queue_.clear();
    return held;
  }

 private:
  enum class Stage : uint8_t { kHeader, kBody, kPayload };

  /// Points into itself, and so stays where it is made.
  struct Outgoing {
    Frame frame;
    HeaderBytes header{};
    Payload prefix;
    std::array<PieceCursor, 2> rest;
  };

  static void look_later(Loop& loop, const std::weak_ptr<LineLink>& weak) {
    loop.post([weak] {
      if (const auto link = weak.lock()) link->look();
    });
  }

  void look() {
    if (receiver_ == nullptr) return;
    LineNews news = board_->collect(end_);
    if (news.credit_bytes > 0) write_stall_.stop();
    if (!news.segments.empty()) read_stall_.stop();
    credit_bytes_ += news.credit_bytes;
    std::ranges::move(news.segments, std::back_inserter(arrived_));
    flush();

    while (is_reading() && fill_target()) finish_stage();
    // A paused link keeps the peer's last words for later, unless it waits for credit in vain.
    if (news.ended && (is_reading() || unsent_bytes_ > 0)) return report(*news.ended);
    if (!is_reading()) return read_stall_.stop();
    const bool between_frames = stage_ == Stage::kHeader && filled_bytes_ == 0;
    if (!between_frames && !read_stall_.running()) read_stall_.restart(stall_timeout_);
  }

  void flush() {
    // `sent` may send.
    if (std::exchange(flushing_, true)) return;
    while (unsent_bytes_ > 0 && credit_bytes_ > 0) {
      for (Frame& frame : send_segment()) receiver_->sent(std::move(frame));
    }
    flushing_ = false;
    if (unsent_bytes_ > 0 && !write_stall_.running()) write_stall_.restart(stall_timeout_);
  }

  /// Returns the frames that ended in it.
  std::vector<Frame> send_segment() {
    const size_t size = std::min({unsent_bytes_, credit_bytes_, kSegmentBytes});
    unsent_bytes_ -= size;
    credit_bytes_ -= size;
    Parcel segment = Switchboard::make_segment(end_, size);
    std::vector<Frame> done;
    for (MutableByteSpan room = Switchboard::stream_of(segment); !room.empty();) {
      Outgoing& outgoing = queue_.front();
      for (PieceCursor& part : outgoing.rest) room = room.subspan(copy_out(part, room));
      if (!std::ranges::all_of(outgoing.rest, &PieceCursor::at_end)) break;
      done.push_back(std::move(outgoing.frame));
      queue_.pop_front();
    }
    board_->send(std::move(segment));
    return done;
  }

  bool is_reading() const { return receiver_ != nullptr && !paused_; }

  void expect(Stage stage, Payload target) {
    stage_ = stage;
    target_ = std::move(target);
    landing_ = PieceCursor(target_);
    filled_bytes_ = 0;
  }

  /// Returns whether it is full.
  bool fill_target() {
    while (!landing_.at_end() && !arrived_.empty()) {
      const ByteSpan stream = Switchboard::stream_of(arrived_.front());
      const size_t length = landing_.fill(stream.subspan(used_of_first_));
      filled_bytes_ += length;
      used_of_first_ += length;
      if (used_of_first_ < stream.size()) continue;
      owed_bytes_ += std::exchange(used_of_first_, 0);
      arrived_.pop_front();
      if (owed_bytes_ >= kWindowBytes / 4) board_->give_credit(end_, std::exchange(owed_bytes_, 0));
    }
    return landing_.at_end();
  }

  void finish_stage() {
    if (stage_ == Stage::kHeader) {
      const Result<FrameHeader> header = decode_header(header_);
      if (!header) return report(header.error());
      paused_ = !receiver_->admit(*header);
      if (paused_) return;
      arriving_ = {*header, Bytes(header->body_bytes)};
      expect(Stage::kBody, {{arriving_.body}});
    } else if (stage_ == Stage::kBody) {
      const bool has_payload = arriving_.header.payload_bytes != 0;
      expect(Stage::kPayload,
             has_payload ? receiver_->place(arriving_.header, arriving_.body) : Payload{});
    } else {
      arriving_.payload = std::move(target_);
      expect(Stage::kHeader, {{header_}});
      receiver_->deliver(std::exchange(arriving_, {}));
    }
  }

  void stalled(std::string_view how) {
    report(fail(Code::kTimeout, "{} {}", how, within_text(stall_timeout_)));
  }

  void report(Error reason) {
    const auto self = shared_from_this();
    if (Receiver* receiver = std::exchange(receiver_, nullptr)) receiver->broken(std::move(reason));
  }

  Loop& loop_;
  BoardPtr board_;
  LineEnd end_;
  Receiver* receiver_ = nullptr;
  Duration stall_timeout_{};
  bool closed_ = false;

  std::deque<Outgoing> queue_;
  size_t unsent_bytes_ = 0;
  size_t credit_bytes_ = kWindowBytes;
  bool flushing_ = false;
  StallTimer write_stall_;

  std::deque<Parcel> arrived_;
  size_t used_of_first_ = 0;
  size_t owed_bytes_ = 0;  ///< Used up here, and not yet given back as credit.
  Stage stage_ = Stage::kHeader;
  HeaderBytes header_{};
  Frame arriving_;
  Payload target_;  ///< Where the bytes of this stage go.
  PieceCursor landing_;
  size_t filled_bytes_ = 0;
  bool paused_ = false;
  StallTimer read_stall_;
};

class LineListener final : public Listener {
 public:
  LineListener(BoardPtr board, Address address, std::shared_ptr<Task> pick_up)
      : board_(std::move(board)), address_(std::move(address)), pick_up_(std::move(pick_up)) {}
  ~LineListener() override { board_->stop_listening(address_); }

 private:
  BoardPtr board_;
  Address address_;
  std::shared_ptr<Task> pick_up_;  ///< Tasks on the loop hold it weakly.
};

class LineTransport final : public Transport {
 public:
  LineTransport(Loop& loop, BoardPtr board, Hub::Locate locate)
      : loop_(loop), board_(std::move(board)), locate_(std::move(locate)) {}

  Result<std::unique_ptr<Listener>> listen(const Address& address, Accept accept) override {
    const auto pick_up = std::make_shared<Task>([this, address, accept = std::move(accept)] {
      accept(std::make_shared<LineLink>(loop_, board_, board_->pick_up(address)));
    });
    const auto ring = [&loop = loop_, weak = std::weak_ptr(pick_up)] {
      loop.post([weak] {
        if (const auto listening = weak.lock()) (*listening)();
      });
    };
    if (!board_->listen(address, ring)) {
      return fail(Code::kBusy, "cannot listen on {}: Address already in use", to_string(address));
    }
    return std::make_unique<LineListener>(board_, address, pick_up);
  }

  LinkPtr dial(const Address& address) override {
    return std::make_shared<LineLink>(loop_, board_, board_->dial(locate_(address), address));
  }

 private:
  Loop& loop_;
  BoardPtr board_;
  Hub::Locate locate_;
};

}  // namespace

Hub::Hub(MPI_Comm comm, Locate locate)
    : board_(std::make_shared<Switchboard>(comm)), locate_(std::move(locate)) {}

Hub::~Hub() { board_->finish(); }

std::unique_ptr<Transport> Hub::make_transport(Loop& loop) const {
  return std::make_unique<LineTransport>(loop, board_, locate_);
}

}  // namespace adios::mpi
