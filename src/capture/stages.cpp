#include "capture/stages.hpp"

#include <algorithm>
#include <deque>
#include <map>
#include <set>

namespace secdtd::capture {
namespace {

/// Beyond this many stages times lanes, one lane serves. It keeps the flights, and loses only parallel work.
constexpr std::size_t most_cells = 200'000;
constexpr int most_attempts = 6;

/// Gives each item the earliest stage that the cuts allow. Where a message would cross a cut, the cut moves back.
class Labeller {
 public:
  Labeller(const Recording& recording, Layout& layout)
      : recording_(recording),
        layout_(layout),
        places_(recording.messages.size()),
        first_labelled_(layout.lanes.size()) {
    for (std::size_t lane = 0; lane < layout.lanes.size(); ++lane) {
      for (const Party party : both_parties) {
        const std::vector<Item>& items = layout.lanes[lane][party];
        first_labelled_[lane][party] = items.size();
        for (std::uint32_t i = 0; i < items.size(); ++i) {
          if (items[i].message != none) places_[items[i].message][party] = i;
        }
      }
    }
  }

  /// Stages must come from the last to the first.
  void label(std::uint32_t stage, const std::vector<const Cut*>& cuts) {
    for (const Cut* cut : cuts) {
      for (std::uint32_t lane = 0; lane < layout_.lanes.size(); ++lane) {
        const std::vector<Item>& items = layout_.lanes[lane][cut->party];
        const auto first =
            std::partition_point(items.begin(), items.end(), [&](const Item& item) { return item.order < cut->order; });
        pull({lane, cut->party, static_cast<std::size_t>(first - items.begin())}, stage);
      }
    }
    if (cuts.size() == 1 && layout_.lanes.size() == 1) take_in_preparation(peer_of(cuts.front()->party), stage);
  }

  [[nodiscard]] std::uint32_t stage_of(std::uint32_t message) const {
    const Party sender = recording_.messages[message].sender;
    return layout_.lanes[layout_.lane_of[recording_.messages[message].connection]][sender][places_[message][sender]]
        .stage;
  }

 private:
  struct Place {
    std::uint32_t lane;
    Party party;
    std::size_t item;
  };

  void pull(Place start, std::uint32_t stage) {
    for (std::vector<Place> wanted{start}; !wanted.empty();) {
      const Place place = wanted.back();
      wanted.pop_back();
      const Party peer = peer_of(place.party);
      for (std::size_t& first = first_labelled_[place.lane][place.party]; first > place.item;) {
        Item& item = layout_.lanes[place.lane][place.party][--first];
        item.stage = stage;
        if (item.message != none) wanted.push_back({place.lane, peer, places_[item.message][peer]});
      }
    }
  }

  /// For a party that printed no mark, the work that leads up to its first send belongs to the stage of that send.
  void take_in_preparation(Party party, std::uint32_t stage) {
    std::vector<Item>& items = layout_.lanes.front()[party];
    std::size_t& first = first_labelled_.front()[party];
    if (first == items.size() || items[first].stage != stage || items[first].kind != Event::Kind::send) return;
    while (first > 0 && items[first - 1].message == none) items[--first].stage = stage;
  }

  const Recording& recording_;
  Layout& layout_;
  std::vector<PerParty<std::uint32_t>> places_;  ///< of each message's send and receive
  std::vector<PerParty<std::size_t>> first_labelled_;
};

/// The cuts that begin each stage. A mark that the other party printed earlier begins that same stage.
std::vector<std::vector<const Cut*>> cuts_by_stage(const Recording& recording, StagedLayout& staged) {
  std::vector<std::vector<const Cut*>> stages(1);
  staged.names = {recording.first_name};
  PerParty<std::map<std::uint32_t, std::deque<std::size_t>>> unanswered;
  for (const Party party : both_parties) {
    const auto printed = [&](const StartUp& part) { return part.party == party && part.name == recording.first_name; };
    if (std::none_of(recording.start_up.begin(), recording.start_up.end(), printed))
      unanswered[party][recording.first_name] = {0};
  }
  for (const Cut& cut : staged.layout.cuts) {
    if (std::deque<std::size_t>& earlier = unanswered[cut.party][cut.name]; cut.name != none && !earlier.empty()) {
      stages[earlier.front()].push_back(&cut);
      earlier.pop_front();
      continue;
    }
    if (cut.name != none) unanswered[peer_of(cut.party)][cut.name].push_back(stages.size());
    stages.push_back({&cut});
    staged.names.push_back(cut.name != none ? cut.name : staged.names.back());
  }
  return stages;
}

/// Leaves out empty stages, and cuts that have only one lane on both sides.
void drop_needless_cuts(StagedLayout& staged) {
  const auto for_each_item = [&](const auto& visit) {
    for (std::size_t lane = 0; lane < staged.layout.lanes.size(); ++lane) {
      for (const Party party : both_parties) {
        for (Item& item : staged.layout.lanes[lane][party]) visit(lane, item);
      }
    }
  };
  std::vector<std::set<std::size_t>> lanes_in(staged.names.size());
  for_each_item([&](std::size_t lane, const Item& item) { lanes_in[item.stage].insert(lane); });
  std::vector<std::uint32_t> names;
  std::vector<std::uint32_t> numbers(staged.names.size());
  const std::set<std::size_t>* previous = nullptr;
  for (std::size_t stage = 0; stage < lanes_in.size(); ++stage) {
    if (lanes_in[stage].empty()) continue;
    const bool continues = previous != nullptr && previous->size() == 1 && *previous == lanes_in[stage] &&
                           names.back() == staged.names[stage];
    if (!continues) names.push_back(staged.names[stage]);
    numbers[stage] = static_cast<std::uint32_t>(names.size() - 1);
    previous = &lanes_in[stage];
  }
  for_each_item([&](std::size_t /*lane*/, Item& item) { item.stage = numbers[item.stage]; });
  staged.names = std::move(names);
}

}  // namespace

StagedLayout arrange_in_stages(const Recording& recording) {
  Grouping grouping(recording);
  for (int attempt = 1;; ++attempt) {
    StagedLayout staged{lay_out(recording, grouping)};
    const std::vector<std::vector<const Cut*>> cuts = cuts_by_stage(recording, staged);
    const std::size_t lanes = staged.layout.lanes.size();
    if (lanes > 1 && (cuts.size() * lanes > most_cells || attempt > most_attempts)) {
      grouping.join_all();
      continue;
    }
    Labeller labeller(recording, staged.layout);
    for (auto stage = static_cast<std::uint32_t>(cuts.size()); stage-- > 1;) labeller.label(stage, cuts[stage]);
    // A cut that has moved back past its cause no longer makes the other lane wait for it. One lane for both does.
    bool holds = true;
    for (std::uint32_t stage = 1; stage < cuts.size(); ++stage) {
      const Cut& cut = *cuts[stage].front();
      if (cut.cause == none || labeller.stage_of(cut.cause) < stage) continue;
      grouping.join(recording.messages[cut.cause].connection, cut.connection);
      holds = false;
    }
    if (!holds) continue;
    drop_needless_cuts(staged);
    return staged;
  }
}

}  // namespace secdtd::capture
