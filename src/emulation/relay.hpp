#pragma once

#include <list>
#include <map>
#include <mutex>

#include "emulation/lateness.hpp"
#include "emulation/link_progress.hpp"
#include "emulation/punctual_thread.hpp"
#include "emulation/relay_stream.hpp"
#include "emulation/wire.hpp"
#include "harness/interceptor.hpp"

namespace secdtd::emulation {

/// Carries the bytes of intercepted connections over an ideal link, in a thread of its own: one queue in each
/// direction, a rate and a delay, and a round trip for each handshake.
class Relay {
 public:
  explicit Relay(const sim::Network& network);

  void start();
  void add(harness::Intercepted connection);
  LinkReport stop();
  /// Throws if the thread has failed.
  void check() const { thread_.check(); }

  [[nodiscard]] const LinkProgress& progress() const { return progress_; }

 private:
  struct Connection {
    Party opener;
    harness::Address target;
    Seconds opens;  ///< when the opener may send. The other party learns of it half a round trip later.
    PerParty<harness::Descriptor> sockets;
    PerParty<RelayStream> streams;  ///< by sender
    bool is_refused = false;
  };
  struct UnderWay {
    Connection* connection;
    Slice slice;
    Seconds arrival;
  };

  void step();
  void take_new_connections();
  /// Returns when to call it again, if it has to be.
  std::optional<Seconds> complete_handshake(Connection& connection);
  [[nodiscard]] bool may_read(const Connection& connection, Party sender, Seconds time);
  void read(Connection& connection, Party sender);
  void deliver(Party sender);
  void write(Connection& connection, Party sender);
  void wait_and_serve();

  const sim::Network& network_;
  Wires wires_;
  std::list<Connection> connections_;
  std::map<pid_t, Seconds> handshake_end_;  ///< of each thread's last blocking connect
  PerParty<std::deque<UnderWay>> under_way_;
  LinkReport report_;
  LinkProgress progress_;
  Lateness lateness_;
  Seconds awake_since_{};
  std::mutex handing_over_;
  std::vector<std::pair<harness::Intercepted, Seconds>> handed_over_;
  PunctualThread thread_;
};

}  // namespace secdtd::emulation
