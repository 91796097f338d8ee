// Frames over a stream socket.
#pragma once

#include <deque>

#include "comm/piece_cursor.hpp"
#include "comm/reactor.hpp"
#include "comm/stall_timer.hpp"

namespace adios {

class SocketLink final : public Link, public std::enable_shared_from_this<SocketLink> {
 public:
  explicit SocketLink(Loop& loop);

  /// From a task of its own: gives the link its connected socket, or the reason why there is none.
  void attach(Result<std::unique_ptr<WatchedFd>> socket);
  /// Keeps what is making that socket alive until then, or until the link closes.
  void await(std::shared_ptr<void> dial) { dial_ = std::move(dial); }

  void start(Receiver& receiver, Duration stall_timeout) override;
  void send(Frame frame) override;
  void resume() override;
  std::vector<Payload> close() override;

 private:
  static constexpr size_t kBufferBytes = 16 * kKiB;

  struct Outgoing {
    Frame frame;
    HeaderBytes header;
    /// How much of the header and body together has been written.
    size_t prefix_written = 0;
    PieceCursor payload;
  };
  enum class Stage { kHeader, kBody, kPayload };

  void flush();
  size_t gather(std::span<iovec> slots);
  void note_written(size_t bytes);
  void await_writable();

  void receive();
  bool read_some();
  void parse();
  bool parse_header();
  bool parse_body();
  bool parse_payload();
  void await_readable();
  ByteSpan buffered() const { return {buffer_.get() + begin_, end_ - begin_}; }
  bool receiving() const { return receiver_ != nullptr && !paused_; }
  void report(Error reason);

  Loop& loop_;
  std::shared_ptr<void> dial_;
  std::unique_ptr<WatchedFd> socket_;
  Receiver* receiver_ = nullptr;
  Duration stall_timeout_{};

  std::deque<Outgoing> queue_;
  /// Not connected yet, waiting for room in the socket, or failed.
  bool write_blocked_ = true;
  StallTimer write_stall_;

  std::unique_ptr<std::byte[]> buffer_{new std::byte[kBufferBytes]};
  size_t begin_ = 0;
  size_t end_ = 0;
  Stage stage_ = Stage::kHeader;
  Frame arriving_;
  PieceCursor landing_;
  bool paused_ = false;
  bool awaiting_readable_ = false;
  StallTimer read_stall_;
};

}  // namespace adios
