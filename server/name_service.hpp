// Joins the directory, on its own loop, to the network.
#pragma once

#include <memory>

#include "directory/directory.hpp"

namespace adios {

struct NameLoops {
  Loop& network;
  Loop& names;
  Loop& sync;
};

/// As a Caller, for the network loop: a question to this server itself skips the wire.
class NameService : public Caller {
 public:
  NameService(const NameLoops& loops, Endpoint& endpoint, Store& store, Random& random,
              const RosterPtr& roster, DirectoryOptions options, ServerCounters& counters);

  void call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                Callback<Message> done) override;
  /// For the network loop.
  Router& router() { return router_; }

 private:
  /// The directory's way out.
  class FromNames : public Caller {
   public:
    explicit FromNames(NameService& service) : service_(service) {}
    void call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                  Callback<Message> done) override;

   private:
    NameService& service_;
  };

  void on_ask(Ask request, const Incoming& incoming);
  void ask_directory(Ask request, AnswerTo answer);

  NameLoops loops_;
  ServerId self_;
  std::string label_;
  ServerCounters& counters_;
  EndpointCaller wire_;
  Router router_;
  FromNames from_names_{*this};
  Directory directory_;
};

}  // namespace adios
