#include "sim/dialogue.hpp"

#include <algorithm>

#include "base/errors.hpp"

namespace secdtd::sim {
namespace {

void check_lanes(const Script& script, Party party) {
  bool forked = false;
  std::size_t side_end = 0;
  for (std::size_t i = 0; i < script.size(); ++i) {
    const Step& step = script[i];
    require(step.channel < channels_per_worker && step.threads > 0, "a step is malformed");
    if (step.kind != Step::Kind::fork && step.kind != Step::Kind::join) continue;
    if (i < side_end || forked == (step.kind == Step::Kind::fork)) {
      throw InputError("step {} of the {}: forks and joins must alternate, in the first lane", i, name_of(party));
    }
    forked = !forked;
    if (forked) side_end = i + 1 + step.side_steps;
  }
  if (forked) throw InputError("the {} forks and never joins", name_of(party));
}

}  // namespace

Dialogue::Dialogue(PerParty<Script> scripts, std::vector<Mark> marks)
    : scripts_(std::move(scripts)), marks_(std::move(marks)) {
  for (const Party party : both_parties) {
    check_lanes(scripts_[party], party);
    for (const Step& step : scripts_[party]) work_[party] += step.before + step.during;
    for (std::uint8_t channel = 0; channel < channels_per_worker; ++channel) pair_messages(party, channel);
  }
}

void Dialogue::pair_messages(Party sender, std::uint8_t channel) {
  Script& other = scripts_[peer_of(sender)];
  const auto next_receive = [&](Script::iterator from) {
    return std::find_if(from, other.end(),
                        [&](const Step& step) { return step.kind == Step::Kind::receive && step.channel == channel; });
  };
  auto received = next_receive(other.begin());
  for (Step& sent : scripts_[sender]) {
    if (sent.kind != Step::Kind::send || sent.channel != channel) continue;
    if (received == other.end()) {
      throw InputError("the {} sends {} bytes that are never received", name_of(sender), sent.bytes.count);
    }
    if (received->bytes != sent.bytes) {
      throw InputError("the {} sends {} bytes where the {} receives {}", name_of(sender), sent.bytes.count,
                       name_of(peer_of(sender)), received->bytes.count);
    }
    sent.message = received->message = messages_++;
    sent_[sender] += sent.bytes;
    received = next_receive(received + 1);
  }
  if (received != other.end()) {
    throw InputError("the {} receives {} bytes that are never sent", name_of(peer_of(sender)), received->bytes.count);
  }
}

}  // namespace secdtd::sim
