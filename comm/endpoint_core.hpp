// What an Endpoint shares with its connections, which their users may keep for longer.
#pragma once

#include <deque>
#include <map>
#include <set>
#include <tuple>

#include "comm/endpoint.hpp"
#include "comm/transport.hpp"

namespace adios {

class Channel;

struct EndpointCore : std::enable_shared_from_this<EndpointCore> {
  EndpointCore(Loop& its_loop, Transport& its_transport, Random& its_random,
               EndpointOptions its_options)
      : loop(its_loop),
        transport(its_transport),
        random(its_random),
        options(std::move(its_options)) {}

  /// As Loop::post, but the task dies with the Endpoint, and so does all that it holds.
  void defer(Task task);
  /// Drops the owner from a task of its own, as its deleter may call back in.
  void release(Payload payload);

  Loop& loop;
  Transport& transport;
  Random& random;
  EndpointOptions options;
  Traffic traffic;
  /// Once false, the three references above may dangle.
  bool alive = true;

  // Shared, so that a callback survives being replaced, or destroying the Endpoint.
  std::map<Opcode, std::shared_ptr<Endpoint::RawHandler>> handlers;
  std::map<Opcode, std::shared_ptr<Endpoint::RawPlacer>> placers;
  std::function<void(const ConnectionPtr&)> opened;
  std::function<void(const ConnectionPtr&, const Error&)> closed;

  std::vector<std::unique_ptr<Listener>> listeners;
  /// Every channel that is not closed, by its serial number.
  std::map<uint64_t, std::shared_ptr<Channel>> channels;
  uint64_t last_serial = 0;
  /// Those of them that were accepted, and have yet to prove the key.
  std::set<uint64_t> strangers;
  /// Those of them that were dialled, by their Target.
  std::map<std::tuple<std::string, Address, uint8_t>, std::shared_ptr<Channel>, std::less<>>
      dialled;
  std::deque<Task> deferred;
};

}  // namespace adios
