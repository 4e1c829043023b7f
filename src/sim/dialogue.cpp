#include "sim/dialogue.hpp"

#include <algorithm>
#include <boost/container/small_vector.hpp>
#include <limits>
#include <utility>

#include "base/errors.hpp"

namespace secdtd::sim {
namespace {

void check_lanes(const Script& script, Party party) {
  bool forked = false;
  std::size_t side_end = 0;
  for (std::size_t i = 0; i < script.size(); ++i) {
    const Step& step = script[i];
    require(step.threads > 0, "a step is malformed");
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
    for (const Step& step : scripts_[party]) channels_ = std::max(channels_, step.channel + 1U);
  }
  for (const Party party : both_parties) pair_messages(party);
}

void Dialogue::pair_messages(Party sender) {
  // Each channel's receives are chained through `message`, which is not set yet, from the first one on.
  constexpr std::uint32_t none = std::numeric_limits<std::uint32_t>::max();
  Script& other = scripts_[peer_of(sender)];
  boost::container::small_vector<std::uint32_t, 4> unpaired(channels_, none);
  for (auto i = static_cast<std::uint32_t>(other.size()); i-- > 0;) {
    if (other[i].kind == Step::Kind::receive) other[i].message = std::exchange(unpaired[other[i].channel], i);
  }
  for (Step& sent : scripts_[sender]) {
    if (sent.kind != Step::Kind::pause) work_[sender] += sent.before + sent.during;
    if (sent.kind != Step::Kind::send) continue;
    if (unpaired[sent.channel] == none)
      throw InputError("the {} sends {} bytes that are never received", name_of(sender), sent.bytes.count);
    Step& received = other[unpaired[sent.channel]];
    if (received.bytes != sent.bytes) {
      throw InputError("the {} sends {} bytes where the {} receives {}", name_of(sender), sent.bytes.count,
                       name_of(peer_of(sender)), received.bytes.count);
    }
    unpaired[sent.channel] = received.message;
    sent.message = received.message = messages_++;
    sent_[sender] += sent.bytes;
  }
  for (const std::uint32_t left : unpaired) {
    if (left == none) continue;
    throw InputError("the {} receives {} bytes that are never sent", name_of(peer_of(sender)), other[left].bytes.count);
  }
}

}  // namespace secdtd::sim
