#include <algorithm>
#include <map>
#include <numeric>
#include <set>
#include <utility>

#include "capture/lanes.hpp"
#include "capture/turns.hpp"
#include "trace/trace.hpp"

namespace secdtd::capture {
namespace {

// Rarer links, such as a fork or a join of threads, become cuts.
constexpr std::size_t least_links = 4;
constexpr std::size_t most_turns_for_each_link = 8;

bool has_one_actor(const PartyRecord& record) {
  std::set<pid_t> actors;
  for (const Turn& turn : record.turns) {
    if (turn.actor != 0) actors.insert(turn.actor);
  }
  return actors.size() == 1;
}

/// The turns that started a thread which later acts.
std::vector<bool> forks_among(const std::vector<TurnView>& turns) {
  std::vector<bool> forks(turns.size());
  std::set<pid_t> actors;
  for (const TurnView& turn : turns) {
    if (actors.insert(turn.actor).second && turn.actor_last_ran != none) forks[turn.actor_last_ran] = true;
  }
  return forks;
}

}  // namespace

Grouping::Grouping(const Recording& recording) : parents_(recording.connections.size()) {
  std::iota(parents_.begin(), parents_.end(), 0);
  const auto& [server, client] = recording.parties;
  // A party that spins has one long turn, which does not show what led to what.
  if (parents_.size() == 1 || server.spun || client.spun || (has_one_actor(server) && has_one_actor(client))) {
    join_all();
    return;
  }
  for (const Party party : both_parties) {
    std::vector<std::size_t> turns_with(parents_.size());
    std::map<std::pair<std::uint32_t, std::uint32_t>, std::size_t> links;
    std::map<pid_t, std::uint32_t> last_connection_of;
    const auto link = [&](std::uint32_t first, std::uint32_t second) {
      if (first != second) ++links[std::minmax(first, second)];
    };
    const std::vector<TurnView> turns = turns_of(recording, party);
    const std::vector<bool> forks = forks_among(turns);
    for (std::size_t i = 0; i < turns.size(); ++i) {
      const TurnView& turn = turns[i];
      const std::set<std::uint32_t> touched(turn.connections.begin(), turn.connections.end());
      for (const std::uint32_t connection : touched) ++turns_with[connection];
      if (touched.empty() || turn.actor == 0 || forks[i]) continue;
      if (touched.size() == 2) link(*touched.begin(), *touched.rbegin());
      const auto last = last_connection_of.emplace(turn.actor, turn.connections.front()).first;
      link(std::exchange(last->second, turn.connections.front()), turn.connections.front());
    }
    for (const auto& [pair, count] : links) {
      if (count >= least_links &&
          count * most_turns_for_each_link >= std::min(turns_with[pair.first], turns_with[pair.second]))
        join(pair.first, pair.second);
    }
  }
}

std::uint32_t Grouping::root_of(std::uint32_t connection) const {
  while (parents_[connection] != connection) connection = parents_[connection];
  return connection;
}

void Grouping::join(std::uint32_t first, std::uint32_t second) {
  const std::uint32_t root = std::min(root_of(first), root_of(second));
  for (const std::uint32_t each : {root_of(first), root_of(second), first, second}) parents_[each] = root;
}

void Grouping::join_all() { std::fill(parents_.begin(), parents_.end(), 0); }

std::vector<std::uint32_t> Grouping::lanes() const {
  std::vector<std::uint32_t> lanes;
  std::uint32_t count = 0;
  for (std::uint32_t connection = 0; connection < parents_.size(); ++connection) {
    const std::uint32_t parent = parents_[connection];
    lanes.push_back(parent == connection ? static_cast<std::uint32_t>(count++ % most_captured_workers) : lanes[parent]);
  }
  return lanes;
}

}  // namespace secdtd::capture
