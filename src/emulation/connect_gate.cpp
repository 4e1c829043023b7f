#include "emulation/connect_gate.hpp"

#include <algorithm>

#include "base/errors.hpp"

namespace secdtd::emulation {
namespace {

using namespace std::chrono_literals;
using harness::Clock;

/// Once the run is timed, a call waits only for a port that the peer opens on accepting the connection before.
constexpr auto time_to_open_next_port = 50ms;
/// How long a call waits for a peer that seems to wait for something else.
constexpr auto patience_with_idle_peer = 2s;

}  // namespace

ConnectGate::ConnectGate(PerParty<const Listeners*> listeners, Seconds rtt, Seconds timeout,
                         std::function<void(Party)> before_output)
    : listeners_(listeners),
      rtt_(rtt),
      timeout_(timeout),
      before_output_(std::move(before_output)),
      filters_{harness::CallFilter(before_output_ != nullptr), harness::CallFilter(before_output_ != nullptr)} {}

void ConnectGate::install(Party party) const {
  try {
    filters_[party].install();
  } catch (const RunError&) {
    // The link works without the gate. The client then has to retry, as on a real network.
  }
}

std::array<int, 2> ConnectGate::descriptors() const {
  return {filters_.server.descriptor(), filters_.client.descriptor()};
}

void ConnectGate::update(harness::Supervisor& supervisor, bool is_connected) {
  for (const Party party : both_parties) receive(party, supervisor);
  for (std::size_t i = 0; i < held_.size();) {
    if (must_wait(held_[i], supervisor, is_connected)) {
      ++i;
      continue;
    }
    filters_[held_[i].party].let_through(held_[i].held);
    held_.erase(held_.begin() + static_cast<std::ptrdiff_t>(i));
  }
}

void ConnectGate::receive(Party party, harness::Supervisor& supervisor) {
  const std::optional<harness::HeldCall> call = filters_[party].next();
  if (!call) return;
  if (call->kind == harness::HeldCall::Kind::output) before_output_(party);
  const bool connects_tcp = call->kind == harness::HeldCall::Kind::connect && protocol_of(*call).starts_with("TCP");
  const harness::Address target = connects_tcp ? address_in(*call) : harness::Address{};
  if (!target.is_internet() || target.port() == 0) return filters_[party].let_through(*call);
  supervisor.note_attempt(party, target.port());
  held_.push_back({party, *call, target.port(), Clock::now()});
}

bool ConnectGate::must_wait(const Call& call, harness::Supervisor& supervisor, bool is_connected) const {
  const Party peer = peer_of(call.party);
  if (supervisor[peer].end() || listeners_[peer]->has_tcp(call.port) || listeners_[call.party]->has_tcp(call.port))
    return false;
  const Seconds waited = Clock::now() - call.since;
  if (is_connected) return waited < rtt_ + time_to_open_next_port;
  // If both wait, neither will listen until one is refused. A server is the likelier to be only probing.
  if (std::any_of(held_.begin(), held_.end(), [&](const Call& other) { return other.party == peer; }))
    return call.party == Party::client && waited < patience_with_idle_peer;
  const Seconds idle = std::min(waited, supervisor.idle_time(peer));
  return idle < timeout_ / 2 && (idle < patience_with_idle_peer || !listeners_[peer]->has_tcp(std::nullopt));
}

}  // namespace secdtd::emulation
