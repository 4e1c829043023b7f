#include "emulation/connect_gate.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "emulation/network_setup.hpp"

namespace secdtd::emulation {
namespace {

using namespace std::chrono_literals;
using harness::Clock;

/// Once the run is timed, a call waits only for a port that the peer opens on accepting the connection before.
constexpr auto time_to_open_next_port = 50ms;
/// How long a call waits for a peer that seems to wait for something else.
constexpr auto patience_with_idle_peer = 2s;
/// While both wait, another process of either may yet open the port.
constexpr auto patience_with_stalemate = 500ms;

}  // namespace

ConnectGate::ConnectGate(PerParty<const Listeners*> listeners, Seconds rtt, std::function<void(Party)> before_output)
    : listeners_(listeners),
      rtt_(rtt),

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
  if (!target.is_internet() || target.port() == 0 || !is_on_link(target)) return filters_[party].let_through(*call);
  supervisor.note_attempt(party, target.port());
  held_.push_back({party, *call, target.port(), Clock::now()});
}

bool ConnectGate::must_wait(const Call& call, harness::Supervisor& supervisor, bool is_connected) {
  const Party peer = peer_of(call.party);
  if (supervisor[peer].end() || listeners_[peer]->has_tcp(call.port) || listeners_[call.party]->has_tcp(call.port))
    return false;
  const Seconds waited = Clock::now() - call.since;
  if (is_connected) return waited < rtt_ + time_to_open_next_port;
  const auto other = std::find_if(held_.begin(), held_.end(), [&](const Call& each) { return each.party == peer; });
  if (other != held_.end()) {
    // Perhaps neither will listen until one is refused. The server is the likelier to be only probing, so it goes
    // first.
    const Party refused = stalemates_ % 3 == 2 ? Party::client : Party::server;
    if (call.party != refused || Clock::now() - std::max(call.since, other->since) < patience_with_stalemate)
      return true;
    ++stalemates_;
    return false;
  }
  // If the peer never listens, the supervisor's time-out ends the wait and names it.
  return std::min(waited, supervisor.idle_time(peer)) < patience_with_idle_peer ||
         !listeners_[peer]->has_tcp(std::nullopt);
}

}  // namespace secdtd::emulation
