#include "tests/soak/clients.hpp"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

namespace adios::soak {
namespace {

template <class T>
T or_exit(Result<T> result) {
  if (result) return std::move(result).take();
  fmt::print(stderr, "soak: FAULT: {}\n", result.error().message);
  ::_exit(1);
}

void keep_working(const SessionPtr& session, Board& board, size_t number, uint64_t seed,
                  bool takes_over) {
  Worker worker(session, number, seed, board.models.at(number), board.tallies);
  if (takes_over) or_exit(worker.recover());
  board.working.at(number) = true;
  while (!board.stop) {
    or_exit(worker.step());
    if (!board.rush) std::this_thread::sleep_for(board.interval.load());
  }
  or_exit(worker.verify());
}

}  // namespace

std::shared_ptr<Board> shared_board() {
  void* memory =
      ::mmap(nullptr, sizeof(Board), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  ADIOS_INVARIANT(memory != MAP_FAILED);
  return {new (memory) Board, [](Board* board) { ::munmap(board, sizeof(Board)); }};
}

Client::Client(const Settings& settings, Board& board, const std::vector<size_t>& workers,
               uint64_t seed, bool takes_over)
    : pid_(::fork()) {
  ADIOS_INVARIANT(pid_ >= 0);
  if (pid_ > 0) return;
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  Result<SessionPtr> connected = Session::connect(settings);
  for (int tries = 0; tries < 5 && !connected; ++tries) connected = Session::connect(settings);
  const SessionPtr session = or_exit(std::move(connected));
  SeededRandom seeds(seed);
  std::vector<std::thread> threads;
  threads.reserve(workers.size());
  for (const size_t number : workers) {
    threads.emplace_back(keep_working, session, std::ref(board), number, seeds.next(), takes_over);
  }
  for (std::thread& thread : threads) thread.join();
  ::_exit(0);
}

Client::~Client() {
  if (status()) return;
  ::kill(pid_, SIGKILL);
  ::waitpid(pid_, nullptr, 0);
}

std::optional<int> Client::status() {
  if (int status = 0; !status_ && ::waitpid(pid_, &status, WNOHANG) == pid_) status_ = status;
  return status_;
}

}  // namespace adios::soak
