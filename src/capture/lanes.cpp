#include "capture/lanes.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "capture/turns.hpp"

namespace secdtd::capture {
namespace {

/// From this many threads on, a turn that serves several lanes has a thread for each, and not one for all.
constexpr double least_parallel = 1.3;

// Work gets the even number before its event's.
std::uint32_t order_of_work(const Event& event) { return 2 * event.order; }
std::uint32_t order_of(const Event& event) { return 2 * event.order + 1; }

/// Puts one party's turns into lanes.
class Dealer {
 public:
  Dealer(const Recording& recording, Party party, Layout& layout)
      : recording_(recording),
        party_(party),
        layout_(layout),
        turns_(turns_of(recording, party)),
        lane_times_(layout.lanes.size()) {}

  void deal() {
    for (const TurnView& turn : turns_) deal_turn(turn);
    if (layout_.lanes.size() == 1) return;
    cut_where_threads_change_lanes();
    cut_where_workers_hand_back();
  }

 private:
  [[nodiscard]] std::uint32_t connection_of(const Event& event) const {
    return recording_.messages[event.subject].connection;
  }
  [[nodiscard]] std::uint32_t lane_of(const Event& event) const { return layout_.lane_of[connection_of(event)]; }
  std::vector<Item>& items(std::uint32_t lane) { return layout_.lanes[lane][party_]; }

  [[nodiscard]] std::uint32_t cause_of(const TurnView& turn) const {
    const auto first = std::find_if(turn.events.begin(), turn.events.end(),
                                    [&](const Event& each) { return is_message(recording_, each); });
    return first != turn.events.end() && first->kind == Event::Kind::receive ? first->subject : none;
  }

  void add_work(std::uint32_t lane, const Event& event, Work work) {
    if (work.cpu.count() > 0)
      items(lane).push_back({.kind = Event::Kind::work, .order = order_of_work(event), .work = work});
  }

  void deal_turn(const TurnView& turn) {
    if (!turn.connections.empty()) {
      lane_ = layout_.lane_of[turn.connections.front()];
    } else if (turn.actor_last_ran != none) {
      lane_ = last_lanes_[turn.actor_last_ran];
    }
    const auto leaves_lane = [&](const Event& event) {
      return is_message(recording_, event) && lane_of(event) != lane_;
    };
    const auto fork = static_cast<std::size_t>(std::find_if(turn.events.begin(), turn.events.end(), leaves_lane) -
                                               turn.events.begin());
    Work after_fork;
    for (std::size_t i = fork + 1; i < turn.events.size(); ++i) after_fork += turn.events[i].before;
    const bool is_parallel = after_fork.threads() >= least_parallel;

    handshakes_.clear();
    connects_.clear();
    for (std::size_t i = 0; i < turn.events.size() && !(is_parallel && i > fork); ++i) {
      const Event& event = turn.events[i];
      add_work(lane_, event, event.before);
      if (leaves_lane(event)) {
        layout_.cuts.push_back({party_, order_of(event), none, cause_of(turn), connection_of(event)});
        lane_ = lane_of(event);
      }
      add(turn, event);
    }
    if (is_parallel) deal_in_parallel(turn, turn.events.subspan(fork + 1));
    last_lanes_.push_back(lane_);
  }

  /// Each stretch of work is shared evenly by the lanes that have a message yet to come in this turn.
  void deal_in_parallel(const TurnView& turn, std::span<const Event> events) {
    std::map<std::uint32_t, const Event*> last_message_in;
    for (const Event& event : events) {
      if (is_message(recording_, event)) last_message_in[lane_of(event)] = &event;
    }
    Work share;
    std::map<std::uint32_t, Work> taken;
    for (const Event& event : events) {
      if (last_message_in.empty()) {
        add_work(lane_, event, event.before);
      } else {
        const Seconds cpu = event.before.cpu / static_cast<double>(last_message_in.size());
        share += {cpu, std::min(cpu, event.before.span)};
      }
      if (is_message(recording_, event)) {
        lane_ = lane_of(event);
        add_work(lane_, event, share - std::exchange(taken[lane_], share));
        if (last_message_in.at(lane_) == &event) last_message_in.erase(lane_);
      }
      add(turn, event);
    }
  }

  void add(const TurnView& turn, const Event& event) {
    if (event.kind == Event::Kind::mark) layout_.cuts.push_back({party_, order_of(event), event.subject});
    if (event.kind == Event::Kind::pause) {
      const Seconds fell_asleep = turn.actor_last_ran == none
                                      ? latest_
                                      : std::max(lane_times_[lane_], turns_[turn.actor_last_ran].events.back().time);
      items(lane_).push_back({.kind = event.kind, .order = order_of(event), .work = {{}, event.time - fell_asleep}});
    }
    if (is_message(recording_, event)) {
      const bool connects =
          event.kind == Event::Kind::send && recording_.messages[event.subject].kind == Message::Kind::opening;
      items(lane_).push_back({event.kind, connects ? handshake_of(event) : none, event.subject, order_of(event)});
    }
    latest_ = lane_times_[lane_] = event.time;
  }

  /// In one turn, handshakes overlap if different threads or an event loop make them.
  std::uint32_t handshake_of(const Event& event) {
    const Connection& opened = recording_.connections[connection_of(event)];
    const bool waits = opened.blocking || !recording_.parties[party_].buffers;
    const std::size_t earlier = waits ? connects_[opened.opener]++ : 0;
    if (earlier == handshakes_.size()) handshakes_.push_back(event.subject);
    return handshakes_[earlier];
  }

  /// What a thread does on one lane comes after the turn that started it, or in which it last ran for another.
  void cut_where_threads_change_lanes() {
    std::vector<bool> has_cut(turns_.size());
    std::set<pid_t> actors;
    for (const TurnView& turn : turns_) {
      const bool is_new = actors.insert(turn.actor).second;
      if (turn.connections.empty() || turn.actor_last_ran == none) continue;
      const TurnView& earlier = turns_[turn.actor_last_ran];
      const std::uint32_t lane = layout_.lane_of[turn.connections.front()];
      const auto is_in_lane = [&](std::uint32_t connection) { return layout_.lane_of[connection] == lane; };
      if (last_lanes_[turn.actor_last_ran] == lane || has_cut[turn.actor_last_ran] ||
          std::any_of(earlier.connections.begin(), earlier.connections.end(), is_in_lane))
        continue;
      has_cut[turn.actor_last_ran] = true;
      // A thread that merely woke beside another may have met a time-out, so that cut need not hold.
      const std::uint32_t cause = is_new || earlier.actor == turn.actor ? cause_of(earlier) : none;
      layout_.cuts.push_back({party_, order_of(earlier.events.back()) + 1, none, cause, turn.connections.front()});
    }
  }

  /// An older thread that carries on a lane, after the one that served it has ended, has joined its workers.
  void cut_where_workers_hand_back() {
    std::map<pid_t, std::pair<std::size_t, std::size_t>> lives;
    for (std::size_t i = 0; i < turns_.size(); ++i)
      lives.emplace(turns_[i].actor, std::pair{i, i}).first->second.second = i;
    std::vector<pid_t> servers(layout_.lanes.size());
    std::vector<const TurnView*> last_turns(layout_.lanes.size());
    for (std::size_t i = 0; i < turns_.size(); ++i) {
      const TurnView& turn = turns_[i];
      if (turn.connections.empty()) continue;
      const std::uint32_t lane = layout_.lane_of[turn.connections.front()];
      const TurnView* last = std::exchange(last_turns[lane], &turn);
      if (turn.actor == 0) continue;
      const pid_t worker = std::exchange(servers[lane], turn.actor);
      if (worker == 0 || lives[worker].second > i || lives[turn.actor].first >= lives[worker].first) continue;
      // The worker ended in the lane's last turn. What the older thread sent in that comes after the join.
      const TurnView& joining = *last;
      const auto sends = [&](const Event& event) {
        return event.kind == Event::Kind::send && is_message(recording_, event);
      };
      const auto send = std::find_if(joining.events.begin(), joining.events.end(), sends);
      if (lives[turn.actor].second > i)
        layout_.cuts.push_back({party_, order_of(send != joining.events.end() ? *send : joining.events.back())});
    }
  }

  const Recording& recording_;
  Party party_;
  Layout& layout_;
  std::vector<TurnView> turns_;
  std::uint32_t lane_ = 0;
  std::vector<std::uint32_t> last_lanes_;  ///< by turn
  std::vector<Seconds> lane_times_;
  Seconds latest_{};
  std::vector<std::uint32_t> handshakes_;  ///< of this turn, one after another
  std::map<pid_t, std::size_t> connects_;
};

}  // namespace

Layout lay_out(const Recording& recording, const Grouping& grouping) {
  Layout layout{grouping.lanes()};
  layout.lanes.resize(*std::max_element(layout.lane_of.begin(), layout.lane_of.end()) + 1);
  for (const Party party : both_parties) Dealer(recording, party, layout).deal();
  std::stable_sort(layout.cuts.begin(), layout.cuts.end(),
                   [](const Cut& a, const Cut& b) { return a.order < b.order; });
  return layout;
}

}  // namespace secdtd::capture
