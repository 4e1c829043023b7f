#pragma once

#include "emulation/flows.hpp"
#include "emulation/lateness.hpp"
#include "emulation/link_progress.hpp"
#include "emulation/listeners.hpp"
#include "emulation/namespaces.hpp"
#include "emulation/packet_devices.hpp"
#include "emulation/punctual_thread.hpp"
#include "emulation/wire.hpp"

namespace secdtd::emulation {

/// Carries IP packets between the two namespaces. The wires fix each packet's time of arrival from the time at which it
/// was sent, so a late wake-up delays some packets but never lowers the rate.
class PacketLink {
 public:
  PacketLink(const sim::Network& network, const Namespaces& namespaces, PerParty<const Listeners*> listeners);

  /// Moves what can be moved now, for use before `start`.
  void pump();
  /// Goes on in a thread of its own.
  void start();
  /// Waits until that thread has counted what has been sent so far.
  void catch_up() const;
  LinkReport stop();
  /// Throws if that thread has failed.
  void check() const { thread_.check(); }

  [[nodiscard]] bool is_connected() const { return connected_; }
  [[nodiscard]] const LinkProgress& progress() const { return progress_; }

 private:
  /// A segment on its way, which is one packet on a real wire.
  struct Segment {
    std::shared_ptr<const Packet> packet;
    std::size_t index;
    Seconds arrival;
    bool has_payload;
  };

  bool collect(Party sender);
  void admit(Party sender, Sent sent);
  void deliver(Party sender);
  [[nodiscard]] std::optional<Seconds> next_delivery() const;
  void step();

  const sim::Network& network_;
  const Namespaces& namespaces_;
  LinkProgress progress_;
  PerParty<std::unique_ptr<Outlet>> outlets_;
  Wires wires_;
  PerParty<std::deque<Segment>> under_way_;
  std::vector<Piece> pieces_;
  LinkReport report_;
  Flows flows_;
  Lateness lateness_;
  Seconds last_sent_{-1};
  Seconds last_local_{-1};  ///< when a party last sent to itself. Such packets must not wait for our next look.
  std::atomic<bool> connected_ = false;
  std::atomic<std::uint64_t> times_caught_up_ = 0;
  PunctualThread thread_;
};

}  // namespace secdtd::emulation
