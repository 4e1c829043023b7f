#include "protocols/net/control.hpp"

namespace secdtd {
namespace {

constexpr std::size_t signal_words = 2;

}  // namespace

Agreement ControlLine::agree(const Terms& terms) {
  traffic_ += {bytes_of_words(handshake_words), bytes_of_words(handshake_words), 1};
  return agree_on(transport_, self_, terms);
}

void ControlLine::send(Signal signal, std::uint64_t query) {
  transport_.send({Payload{static_cast<Word>(signal), query}});
  traffic_.from(self_) += bytes_of_words(signal_words);
  ++traffic_.flights;
}

Signal ControlLine::receive(std::initializer_list<Signal> expected, std::uint64_t query) {
  const Payload message = transport_.receive(signal_words).payload;
  traffic_.from(peer_of(self_)) += bytes_of_words(signal_words);
  ++traffic_.flights;
  for (const Signal signal : expected) {
    if (message == Payload{static_cast<Word>(signal), query}) return signal;
  }
  throw RunError("the {} is out of step at query {}: it sent signal {} about query {}", name_of(peer_of(self_)), query,
                 message[0], message[1]);
}

}  // namespace secdtd
