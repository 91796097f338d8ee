#include "comm/router.hpp"

#include <algorithm>

namespace adios {

using namespace std::chrono_literals;

void EndpointCaller::call_raw(ServerId server, Opcode opcode, Bytes body, Duration timeout,
                              Callback<Message> done) {
  if (const ServerInfo* info = roster_->find(server)) {
    endpoint_.call_raw(info->target(), opcode, std::move(body), {timeout}, std::move(done));
  } else {
    loop_.post([done = std::move(done), label = roster_->label(server)] {
      done(fail(Code::kInvalid, "{} is not in the island map", label));
    });
  }
}

bool is_passing(const Error& error) {
  return error.code == Code::kUnreachable || error.code == Code::kTimeout ||
         error.code == Code::kAgain || error.code == Code::kCancelled;
}

Duration retry_pause(unsigned tries) { return 1ms * (1U << std::min(tries, 6U)); }

struct Router::Errand {
  PartitionId partition{};
  Bytes ask;
  Instant deadline;
  Callback<Bytes> done;
  unsigned tries = 0;
  bool uncertain = false;
};

void Router::ask(PartitionId partition, Order order, Duration patience, Callback<Bytes> done,
                 bool sent_before) {
  if (!roster_->has(partition)) {
    loop_.post([done = std::move(done)] { done(fail(Code::kNotFound)); });
    return;
  }
  attempt(
      std::make_shared<Errand>(Errand{partition, encode(Ask{partition, std::move(order)}),
                                      loop_.now() + patience, std::move(done), 0, sent_before}));
}

void Router::attempt(const std::shared_ptr<Errand>& errand) {
  const ServerId server = roster_->homes(errand->partition).front();
  caller_.call_raw(server, Ask::kOpcode, errand->ask, errand->deadline - loop_.now(),
                   decoding<Answer>([this, errand, server](Result<Answer> answer) {
                     answered(errand, server, std::move(answer));
                   }));
}

void Router::answered(const std::shared_ptr<Errand>& errand, ServerId server,
                      Result<Answer> answer) {
  if (!answer) return retry(errand, answer.error());
  if (auto* reply = std::get_if<Bytes>(&*answer)) return errand->done(std::move(*reply));
  if (const auto* error = std::get_if<Error>(&*answer)) {
    return is_passing(*error) ? retry(errand, *error) : errand->done(*error);
  }
  retry(errand, fail(Code::kUnreachable, "{} does not hold these names", roster_->label(server)));
}

void Router::retry(const std::shared_ptr<Errand>& errand, Error error) {
  errand->uncertain |= error.uncertain;
  // Chance keeps two changes that refused each other from meeting again.
  const Duration longest = retry_pause(errand->tries++);
  const Duration pause = longest / 2 + Duration(random_.below(longest.count() / 2));
  if (!is_passing(error) || loop_.now() + 2 * pause >= errand->deadline) {
    error.uncertain = errand->uncertain;
    return errand->done(std::move(error));
  }
  loop_.after(pause, [this, errand] { attempt(errand); });
}

}  // namespace adios
