#pragma once

#include <initializer_list>

#include "protocols/net/handshake.hpp"

namespace secdtd {

/// What the client tells the server before and after a query.
enum class Signal : std::uint8_t {
  go = 1,         ///< the query starts
  end,            ///< there is no such query
  answered,       ///< the answer has arrived, and another query may follow
  answered_last,  ///< the answer has arrived, and none follows
};

/// The messages that steer a session and belong to no protocol. They share the connection with a Channel, and are
/// counted apart from it, so that its bytes and flights stay those that the cost model predicts.
class ControlLine {
 public:
  ControlLine(Party self, Transport& transport) : self_(self), transport_(transport) {}

  /// As `agree_on`.
  Agreement agree(const Terms& terms);

  void send(Signal signal, std::uint64_t query);
  /// Throws RunError unless the peer sent one of `expected`, about this query.
  Signal receive(std::initializer_list<Signal> expected, std::uint64_t query);

  /// The handshake and each signal count as one flight.
  [[nodiscard]] const Traffic& traffic() const { return traffic_; }

 private:
  Party self_;
  Transport& transport_;
  Traffic traffic_;
};

}  // namespace secdtd
