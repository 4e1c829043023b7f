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

/// Gives each item the earliest stage that the cuts allow. Where a message would cross a cut, the cut moves back. No
/// stage reorders what a party did, so a cut never makes it wait for something that came later.
class Labeller {
 public:
  Labeller(const Recording& recording, Layout& layout)
      : recording_(recording), places_(recording.messages.size(), {none, none}) {
    for (const Party party : both_parties) {
      std::vector<Item*>& items = items_[party];
      for (PerParty<std::vector<Item>>& lane : layout.lanes) {
        for (Item& item : lane[party]) items.push_back(&item);
      }
      std::stable_sort(items.begin(), items.end(), [](const Item* a, const Item* b) { return a->order < b->order; });
      first_labelled_[party] = items.size();
      for (std::uint32_t i = 0; i < items.size(); ++i) {
        if (items[i]->message != none) places_[items[i]->message][party] = i;
      }
    }
  }

  /// Stages must come from the last to the first.
  void label(std::uint32_t stage, const std::vector<const Cut*>& cuts) {
    PerParty<std::size_t> wanted = first_labelled_;
    for (const Cut* cut : cuts) {
      const std::vector<Item*>& items = items_[cut->party];
      const auto first =
          std::partition_point(items.begin(), items.end(), [&](const Item* item) { return item->order < cut->order; });
      wanted[cut->party] = std::min(wanted[cut->party], static_cast<std::size_t>(first - items.begin()));
    }
    while (wanted != first_labelled_) {
      const Party party = wanted.server < first_labelled_.server ? Party::server : Party::client;
      const Party peer = peer_of(party);
      Item& item = *items_[party][--first_labelled_[party]];
      item.stage = stage;
      if (item.message != none) wanted[peer] = std::min<std::size_t>(wanted[peer], places_[item.message][peer]);
    }
    if (cuts.size() == 1 && cuts.front()->name != none) take_in_preparation(peer_of(cuts.front()->party), stage);
  }

  [[nodiscard]] std::uint32_t stage_of(std::uint32_t message) const {
    const Party sender = recording_.messages[message].sender;
    return items_[sender][places_[message][sender]]->stage;
  }

 private:
  /// For a party that printed no mark, the work that leads up to its first send belongs to the stage of that send.
  void take_in_preparation(Party party, std::uint32_t stage) {
    const std::vector<Item*>& items = items_[party];
    std::size_t& first = first_labelled_[party];
    if (first == items.size() || items[first]->stage != stage || items[first]->kind != Event::Kind::send) return;
    while (first > 0 && items[first - 1]->message == none) items[--first]->stage = stage;
  }

  const Recording& recording_;
  PerParty<std::vector<Item*>> items_;           ///< of all lanes, in order of time
  std::vector<PerParty<std::uint32_t>> places_;  ///< of each message's send and receive
  PerParty<std::size_t> first_labelled_;
};

/// What was never read still crossed the link. It is received at the end of the stage that sent it.
void add_unread_messages(const Recording& recording, Layout& layout) {
  for (PerParty<std::vector<Item>>& lane : layout.lanes) {
    for (const Party party : both_parties) {
      std::vector<Item>& received = lane[peer_of(party)];
      for (const Item& item : lane[party]) {
        if (item.kind == Event::Kind::send && !recording.messages[item.message].was_read)
          received.push_back({Event::Kind::receive, none, item.message, item.order, item.stage});
      }
      std::stable_sort(received.begin(), received.end(),
                       [](const Item& a, const Item& b) { return a.stage < b.stage; });
    }
  }
}

/// Handshakes that overlap cost each lane one round trip, in the first stage that has one of them.
void merge_handshakes(Layout& layout) {
  std::map<std::uint32_t, std::vector<std::pair<std::size_t, Item*>>> overlapping;
  for (std::size_t lane = 0; lane < layout.lanes.size(); ++lane) {
    for (const Party party : both_parties) {
      for (Item& item : layout.lanes[lane][party]) {
        if (item.handshake != none) overlapping[item.handshake].emplace_back(lane, &item);
      }
    }
  }
  for (const auto& entry : overlapping) {
    std::uint32_t first_stage = none;
    for (const auto& [lane, item] : entry.second) first_stage = std::min(first_stage, item->stage);
    std::set<std::size_t> charged;
    for (const auto& [lane, item] : entry.second) {
      if (item->stage != first_stage || !charged.insert(lane).second) item->handshake = none;
    }
  }
}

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
      // A thread that accepts one connection after another does not tie them together.
      if (recording.messages[cut.cause].kind == Message::Kind::opening) continue;
      grouping.join(recording.messages[cut.cause].connection, cut.connection);
      holds = false;
    }
    if (!holds) continue;
    add_unread_messages(recording, staged.layout);
    merge_handshakes(staged.layout);
    drop_needless_cuts(staged);
    return staged;
  }
}

}  // namespace secdtd::capture
