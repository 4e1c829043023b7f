#pragma once

#include <memory>
#include <vector>

#include "sim/agenda.hpp"
#include "sim/dialogue.hpp"
#include "sim/link.hpp"
#include "sim/tcp/acknowledgement.hpp"

namespace secdtd::sim::tcp {

/// A message in TCP's hands. When it leaves depends on what happens after it was written, so that is filled in later.
struct Parcel {
  const Step* step;
  Passage made;  ///< when the program writes its bytes
  std::uint32_t lane;

  bool has_begun = false;    ///< `departure` has the first byte, and its delay
  bool has_left = false;     ///< it has all; the last byte as if the program had not held it up
  bool is_accepted = false;  ///< the socket's buffer takes its last byte at `accepted_at`
  Departure departure{};
  Seconds accepted_at{};
  Seconds on_link{};  ///< in the queue and going onto the wire

  // Its place in the connection's stream.
  double start = 0;
  double end = 0;
  Parcel* next = nullptr;
};

/// Linux's TCP, for all connections over one link. docs/tcp.md describes the model.
class Transport {
 public:
  virtual ~Transport() = default;

  /// The parcel must stay in place until it has left and is accepted.
  virtual void write(Party sender, std::size_t connection, Parcel& parcel) = 0;
  /// The receiver takes the next `size` bytes out of its socket, no faster than over `time`.
  virtual void read(Party sender, std::size_t connection, Bytes size, Passage time) = 0;
  /// Does what is due at `next_due()`.
  virtual void step() = 0;
  /// For when nothing else can move: lets through what waits for a reader. Returns whether anything did.
  virtual bool release_stalled(Seconds now) = 0;
  [[nodiscard]] virtual std::shared_ptr<const TcpState> state_at(Seconds now) = 0;

  [[nodiscard]] Seconds next_due() const { return wake_ups_.next_due(); }
  /// The parcels of which more has become known. The caller empties it.
  [[nodiscard]] std::vector<Parcel*>& news() { return news_; }

 protected:
  Agenda<std::uint32_t> wake_ups_;
  std::vector<Parcel*> news_;
};

/// `state` is null for connections that have just been opened.
std::unique_ptr<Transport> make_transport(const Network& network, Link& link, const TcpState* state);

}  // namespace secdtd::sim::tcp
