// preload_probe SCENE FOLDER

#include <poll.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <csignal>
#include <map>

#include "tests/preload/probe/probe.hpp"

namespace probe {
namespace {

// These scenes have no local model.

void refusals(const std::string& folder) {
  const std::string path = folder + "file";
  const int writer = ::open(path.c_str(), O_RDWR | O_CREAT, 0666);
  put(writer, "text");
  const int local = ::memfd_create("local", 0);
  for (const int fd : {writer, ::open(path.c_str(), O_RDONLY)}) {
    char byte = 0;
    show("mmap", reinterpret_cast<long>(::mmap(nullptr, 4, PROT_READ, MAP_SHARED, fd, 0)));
    show("copy_file_range", ::copy_file_range(fd, nullptr, local, nullptr, 4, 0));
    show("sendfile", ::sendfile(local, fd, nullptr, 4));
    show("raw read", ::syscall(SYS_read, fd, &byte, 1));
    show("raw write", ::syscall(SYS_write, fd, "!", 1));
  }
}

void kill_and_wait(pid_t process) {
  pollfd ended{static_cast<int>(::syscall(SYS_pidfd_open, process, 0)), POLLIN, 0};
  if (process <= 1 || ::kill(process, SIGKILL) != 0 || ::poll(&ended, 1, 60'000) != 1) std::abort();
}

int open_and_write(const std::string& folder) {
  const int fd = ::creat((folder + "file").c_str(), 0666);
  for (const char* text : {"asked ", "streamed"}) {
    if (::write(fd, text, std::strlen(text)) < 0) std::abort();
  }
  return fd;
}

void try_to_finish(int fd) {
  show("fsync", ::fsync(fd) == 0);
  show("write", ::write(fd, "x", 1) == 1);
  show("close", ::close(fd) == 0);
}

int write_and_kill_server(const std::string& folder) {
  const int fd = open_and_write(folder);
  const char* server = std::getenv("SERVER_PID");
  kill_and_wait(server != nullptr ? std::stoi(server) : 0);
  return fd;
}

int write_and_kill_agent(const std::string& folder) {
  const int fd = open_and_write(folder);
  ucred agent{};
  socklen_t length = sizeof agent;
  ::getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &agent, &length);
  kill_and_wait(agent.pid);
  return fd;
}

[[noreturn]] void vanish(int /*left_open*/) { ::_exit(0); }

}  // namespace
}  // namespace probe

int main(int argc, char** argv) {
  using namespace probe;
  using Folder = const std::string&;
  const std::map<std::string, void (*)(Folder)> scenes{
      {"descriptors", descriptors},
      {"names", names},
      {"listings", listings},
      {"processes", processes},
      {"lasting_locks", lasting_locks},
      {"exercise", exercise},
      {"c_streams", c_streams},
      {"cpp_streams", cpp_streams},
      {"standard_streams", standard_streams},
      {"refusals", refusals},
      {"vanish", [](Folder at) { vanish(open_and_write(at)); }},
      {"be_killed", [](Folder at) { ::raise(open_and_write(at) >= 0 ? SIGKILL : SIGABRT); }},
      {"lose_server", [](Folder at) { try_to_finish(write_and_kill_server(at)); }},
      {"lose_server_and_exit", [](Folder at) { write_and_kill_server(at); }},
      {"lose_server_and_vanish", [](Folder at) { vanish(write_and_kill_server(at)); }},
      {"lose_agent", [](Folder at) { try_to_finish(write_and_kill_agent(at)); }},
      {"lose_agent_and_exit", [](Folder at) { write_and_kill_agent(at); }},
      {"lose_agent_and_vanish", [](Folder at) { vanish(write_and_kill_agent(at)); }}};
  const auto scene = argc == 3 ? scenes.find(argv[1]) : scenes.end();
  if (scene == scenes.end()) return 2;
  scene->second(argv[2] + std::string("/"));
  return 0;
}
