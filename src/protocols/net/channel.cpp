#include "protocols/net/channel.hpp"

#include <ctime>
#include <utility>

#include "base/host.hpp"

namespace secdtd {

Channel::Channel(Party self, std::unique_ptr<Transport> transport) : self_(self), transport_(std::move(transport)) {
  cpu_since_last_asked();
}

void Channel::send(Payload payload, More more) {
  stop_if_cancelled();
  const Bytes size = bytes_of_words(payload.size());
  deepest_sent_ = traffic_.flights + 1;
  transport_->send({std::move(payload), static_cast<std::uint32_t>(deepest_sent_), more == More::no});
  traffic_.from(self_) += size;
  log_frame(sim::Step::Kind::send, size, more == More::no);
}

Payload Channel::receive(std::size_t words) {
  stop_if_cancelled();
  Frame frame = transport_->receive(words);
  traffic_.from(peer_of(self_)) += bytes_of_words(words);
  traffic_.flights = std::max<std::uint64_t>(traffic_.flights, frame.depth);
  log_frame(sim::Step::Kind::receive, bytes_of_words(words), frame.ends_message);
  return std::move(frame.payload);
}

Payload Channel::exchange(Payload payload, std::size_t words_expected) {
  send(std::move(payload));
  return receive(words_expected);
}

sim::Script Channel::take_log() {
  log_.push_back(sim::compute(cpu_since_last_asked()));
  message_open_ = false;
  return std::exchange(log_, {});
}

void Channel::log_frame(sim::Step::Kind kind, Bytes size, bool ends_message) {
  if (!message_open_) {
    log_.push_back({.kind = kind, .buffered = kind == sim::Step::Kind::send, .before = cpu_since_last_asked()});
  } else if (ends_message) {
    log_.back().during = cpu_since_last_asked();
  }
  log_.back().bytes += size;
  message_open_ = !ends_message;
}

Seconds Channel::cpu_since_last_asked() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  const Seconds now = std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
  return now - std::exchange(cpu_, now);
}

}  // namespace secdtd
