#include "sim/event_loop.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "base/errors.hpp"
#include "base/host.hpp"
#include "base/text.hpp"
#include "sim/cores.hpp"
#include "sim/lanes.hpp"

namespace secdtd::sim {
namespace {

struct StagePath {
  Path path;
  std::size_t stage;
};

/// One party's progress through one stage.
struct Part {
  std::size_t waits_for = 0;  ///< earlier stages, and once started its own workers
  std::int64_t depth = std::numeric_limits<std::int64_t>::min();
  bool finished = false;
};

std::size_t host_count(const StageGraph& graph) {
  std::size_t last_client = 0;
  for (const Stage& stage : graph.stages()) last_client = std::max<std::size_t>(last_client, stage.client);
  return last_client + 2;
}

class EventLoop {
 public:
  EventLoop(const StageGraph& graph, const Network& network, std::size_t cores, const Carry& carry, Timeline* timeline)
      : graph_(graph),
        link_(network, carry.link),
        hosts_(host_count(graph), cores),
        timeline_(timeline),
        rtt_(network.rtt) {
    if (network.link == LinkModel::tcp) tcp_ = tcp::make_transport(network, link_, carry.link.tcp.get());
    parts_.reserve(graph.stages().size());
    for (std::size_t stage = 0; stage < graph.stages().size(); ++stage)
      parts_.push_back({{graph.predecessor_count(stage)}, {graph.predecessor_count(stage)}});
    messages_.resize(parts_.size());
    if (tcp_) parcels_.resize(parts_.size());
    finished_.resize(parts_.size());
    for (const Party party : both_parties) {
      for (std::size_t stage = 0; stage < parts_.size(); ++stage) {
        if (graph.predecessor_count(stage) > 0) continue;
        parts_[stage][party].depth = carry.depth[party];
        start_part(stage, party, none);
      }
    }
  }

  void run() {
    const secdtd::Host* const caller = current_host();
    for (;;) {
      if (caller != nullptr) caller->stop_if_cancelled();
      const Seconds next_finish = hosts_.next_finish();
      if (tcp_ && tcp_->next_due() < std::min(next_finish, timers_.next_due())) {
        now_ = std::max(now_, tcp_->next_due());
        tcp_->step();
        take_news();
      } else if (timers_.next_due() < next_finish) {
        now_ = timers_.next_due();
        advance(timers_.take());
      } else if (next_finish < never) {
        now_ = next_finish;
        const std::uint32_t id = hosts_.finish();
        if (timeline_ != nullptr) record(id, nullptr, lanes_[id].working_since, now_);
        lanes_[id].path.time.compute += now_ - lanes_[id].working_since;
        advance(id);
      } else if (!tcp_ || !tcp_->release_stalled(now_)) {
        return;
      }
    }
  }

  [[nodiscard]] GraphCost result(const Carry& carry) {
    GraphCost cost{std::vector<Cost>(parts_.size()), {carry.depth, link_.state_at(now_)}, finished_};
    if (tcp_) cost.carry.link.tcp = tcp_->state_at(now_);
    std::int64_t longest = 0;
    for (const std::size_t stage : graph_.order()) {
      const std::int64_t before = longest;
      for (const Party party : both_parties) {
        const Part& part = parts_[stage][party];
        if (!part.finished) {
          throw InputError("stage {}: the {} waits for a message that cannot be sent yet",
                           quote(graph_.stages()[stage].name), name_of(party));
        }
        cost.carry.depth[party] = std::max(cost.carry.depth[party], part.depth);
        longest = std::max(longest, part.depth);
        for (const Worker& worker : graph_.stages()[stage].workers) {
          cost.stages[stage].traffic.from(party) += worker.dialogue->sent_by(worker.role_of(party));
          cost.stages[stage].cpu[party] += worker.dialogue->work_of(worker.role_of(party));
        }
      }
      cost.stages[stage].traffic.flights = static_cast<std::uint64_t>(longest - before);
    }
    for (const Party party : both_parties) cost.carry.depth[party] -= longest;
    // Parts finish in order of time, so the critical path ends in the last.
    for (auto link = static_cast<std::uint32_t>(paths_.size() - 1); link != none; link = paths_[link].path.earlier) {
      cost.stages[paths_[link].stage].time += paths_[link].path.time;
    }
    return cost;
  }

 private:
  /// Of the message that `sent` sends, or else of work.
  void record(std::uint32_t id, const Step* sent, Seconds start, Seconds end) {
    const Lane& lane = lanes_[id];
    const Stage& stage = graph_.stages()[lane.stage];
    timeline_->push_back({&stage, stage.layer, lane.party, 2 * lane.worker + id % 2, sent != nullptr,
                          sent != nullptr ? sent->bytes : Bytes{}, start, end});
  }

  void start_part(std::size_t stage, Party party, std::uint32_t earlier) {
    Part& part = parts_[stage][party];
    // Only running stages hold messages, which bounds the memory of many clients.
    messages_[stage].resize(layout_.message_counts[stage]);
    if (tcp_) parcels_[stage].reserve(layout_.message_counts[stage]);
    part.waits_for = graph_.stages()[stage].workers.size();
    if (part.waits_for == 0) finish_part(stage, party, {{}, earlier});
    for (std::uint32_t worker = 0; worker < graph_.stages()[stage].workers.size(); ++worker) {
      const std::uint32_t id = layout_.first_lanes[stage] + 4 * worker + 2 * static_cast<std::uint32_t>(party);
      lanes_[id].depth = part.depth;
      lanes_[id].path.earlier = earlier;
      timers_.add(now_, id);
    }
  }

  void finish_part(std::size_t stage, Party party, const Path& path) {
    parts_[stage][party].finished = true;
    finished_[stage] = now_;
    if (parts_[stage][peer_of(party)].finished) {
      messages_[stage] = std::vector<Message>();
      if (tcp_) parcels_[stage] = std::vector<tcp::Parcel>();
    }
    const auto link = static_cast<std::uint32_t>(paths_.size());
    paths_.push_back({path, stage});
    for (const std::size_t later : graph_.successors(stage)) {
      Part& part = parts_[later][party];
      part.depth = std::max(part.depth, parts_[stage][party].depth);
      if (--part.waits_for == 0) start_part(later, party, link);
    }
  }

  /// Runs a lane until it has to wait for a core, a message or its other lane.
  void advance(std::uint32_t id) {
    Lane& lane = lanes_[id];
    for (; lane.step != lane.end; ++lane.step, lane.phase = Lane::Phase::before) {
      const Step& step = *lane.step;
      if (lane.phase == Lane::Phase::before && step.kind == Step::Kind::pause) return pause(id);
      if (lane.phase == Lane::Phase::before && must_work(id, step.before, Lane::Phase::act)) return;
      switch (step.kind) {
        case Step::Kind::compute:
        case Step::Kind::pause:
          break;
        case Step::Kind::send:
          if (!(tcp_ ? send_over_tcp(id) : send(id))) return;
          break;
        case Step::Kind::receive:
          if (!receive(id)) return;
          break;
        case Step::Kind::connect:
          if (lane.phase == Lane::Phase::act) return connect(id);
          break;
        case Step::Kind::fork:
          fork(id);
          break;
        case Step::Kind::join:
          lane.joining = lane.side_running;
          if (lane.joining) return;
          lane.depth = std::max(lane.depth, lane.side_depth);
          break;
      }
    }
    finish_lane(id);
  }

  void pause(std::uint32_t id) {
    Lane& lane = lanes_[id];
    lane.phase = Lane::Phase::act;
    lane.path.time.compute += lane.step->before;
    timers_.add(now_ + lane.step->before, id);
  }

  void connect(std::uint32_t id) {
    Lane& lane = lanes_[id];
    lane.phase = Lane::Phase::finish;
    lane.path.time.waiting += rtt_;
    timers_.add(now_ + rtt_, id);
  }

  bool must_work(std::uint32_t id, Seconds work, Lane::Phase next) {
    Lane& lane = lanes_[id];
    lane.phase = next;
    if (work.count() <= 0) return false;
    lane.working_since = now_;
    hosts_.start(lane.host, id, work, lane.step->threads, now_);
    return true;
  }

  Message& message_of(const Lane& lane, const Step& step) {
    return messages_[lane.stage][lane.first_message + step.message];
  }

  void hand_over(const Lane& lane, Message& message) const {
    message.depth = lane.depth + (lane.step->control ? 0 : 1);
    message.sent_at = now_;
    message.path_to_send = lane.path;
  }

  void begin(Message& message) {
    message.begun = true;
    if (message.waiting_lane != none) await_first_byte(std::exchange(message.waiting_lane, none), message);
  }

  /// Once the sender has written it all, by way of `path_to_arrival`, and the link knows when it leaves.
  void complete(Message& message) {
    const Departure& departure = message.departure;
    message.complete = true;
    message.arrival = std::max(departure.last_byte, now_) + departure.delay;
    if (departure.last_byte > message.written_at) {
      message.path_to_arrival = message.path_to_send;
      message.path_to_arrival.time +=
          {{}, departure.serialised - message.sent_at, departure.last_byte - departure.serialised};
    }
    message.path_to_arrival.time.waiting += departure.delay;
    if (message.waiting_lane != none) await_last_byte(std::exchange(message.waiting_lane, none), message);
  }

  void finish_writing(const Lane& lane, Message& message) const {
    message.written_at = now_;
    message.path_to_arrival = lane.path;
  }

  bool send(std::uint32_t id) {
    Lane& lane = lanes_[id];
    const Step& step = *lane.step;
    Message& message = message_of(lane, step);
    if (lane.phase == Lane::Phase::act) {
      hand_over(lane, message);
      message.departure = link_.transmit(lane.party, step.bytes, now_);
      if (timeline_ != nullptr) record(id, &step, message.departure.first_byte, message.departure.serialised);
      begin(message);
      if (must_work(id, step.during, Lane::Phase::finish)) return false;
    }
    finish_writing(lane, message);
    complete(message);
    return true;
  }

  /// The work that is streamed with a message, if it had the cores to itself.
  [[nodiscard]] tcp::Passage work_on(const Step& step) const {
    return {now_, now_ + (step.threads == 1 ? step.during : step.during / step.threads)};
  }

  bool send_over_tcp(std::uint32_t id) {
    Lane& lane = lanes_[id];
    const Step& step = *lane.step;
    Message& message = message_of(lane, step);
    if (lane.phase == Lane::Phase::blocked) return true;
    if (lane.phase == Lane::Phase::act) {
      hand_over(lane, message);
      lane.parcel = &parcels_[lane.stage].emplace_back(tcp::Parcel{&step, work_on(step), id});
      tcp_->write(lane.party, lane.first_connection + step.channel, *lane.parcel);
      take_news();
      if (must_work(id, step.during, Lane::Phase::finish)) return false;
    }
    finish_writing(lane, message);
    const tcp::Parcel& parcel = *lane.parcel;
    if (parcel.has_left) complete(message);
    if (parcel.is_accepted && parcel.accepted_at <= now_) return true;
    lane.phase = Lane::Phase::blocked;
    message.blocks_sender = true;
    if (parcel.is_accepted) unblock(parcel, message);
    return false;
  }

  void unblock(const tcp::Parcel& parcel, Message& message) {
    message.blocks_sender = false;
    const Seconds until = std::max(now_, parcel.accepted_at);
    const Seconds blocked = until - message.written_at;
    const Seconds transfer = blocked * std::min(1.0, parcel.on_link / (until - message.sent_at));
    if (blocked > Seconds{}) lanes_[parcel.lane].path.time += {{}, transfer, blocked - transfer};
    timers_.add(until, parcel.lane);
  }

  void take_news() {
    for (const tcp::Parcel* parcel : tcp_->news()) {
      Message& message = message_of(lanes_[parcel->lane], *parcel->step);
      if (message.blocks_sender && parcel->is_accepted) unblock(*parcel, message);
      if (message.has_left || !parcel->has_begun) continue;
      message.departure = parcel->departure;
      if (!message.begun) begin(message);
      if (!parcel->has_left) continue;
      message.has_left = true;
      if (timeline_ != nullptr)
        record(parcel->lane, parcel->step, parcel->departure.first_byte, parcel->departure.serialised);
      // The rest of its time went on waiting for TCP's window.
      message.departure.serialised = std::min(message.sent_at + parcel->on_link, parcel->departure.last_byte);
      if (message.written_at < never) complete(message);
    }
    tcp_->news().clear();
  }

  bool receive(std::uint32_t id) {
    Lane& lane = lanes_[id];
    const Step& step = *lane.step;
    Message& message = message_of(lane, step);
    if (tcp_ && lane.phase == Lane::Phase::act) {
      tcp_->read(peer_of(lane.party), lane.first_connection + step.channel, step.bytes, work_on(step));
    }
    if (lane.phase == Lane::Phase::act && step.during.count() > 0) {
      lane.phase = Lane::Phase::stream;
      if (!message.begun) {
        message.waiting_lane = id;
        return false;
      }
      if (message.departure.first_byte + message.departure.delay > now_) {
        await_first_byte(id, message);
        return false;
      }
    }
    if (lane.phase != Lane::Phase::finish && must_work(id, step.during, Lane::Phase::finish)) return false;
    if (!message.complete) {
      message.waiting_lane = id;
      return false;
    }
    if (message.arrival > now_) {
      await_last_byte(id, message);
      return false;
    }
    lane.depth = std::max(lane.depth, message.depth);
    return true;
  }

  void await_first_byte(std::uint32_t id, Message& message) {
    if (lanes_[id].phase != Lane::Phase::stream) {
      // With no work to stream, the receiver cares for the last byte only.
      message.waiting_lane = id;
      return;
    }
    lanes_[id].path = message.path_to_send;
    lanes_[id].path.time += {{}, message.departure.first_byte - message.sent_at, message.departure.delay};
    timers_.add(message.departure.first_byte + message.departure.delay, id);
  }

  void await_last_byte(std::uint32_t id, const Message& message) {
    lanes_[id].path = message.path_to_arrival;
    timers_.add(message.arrival, id);
  }

  void fork(std::uint32_t id) {
    Lane& lane = lanes_[id];
    Lane& side = lanes_[id + 1];
    side.step = lane.step + 1;
    side.end = side.step + lane.step->side_steps;
    side.phase = Lane::Phase::before;
    side.depth = lane.depth;
    side.path = lane.path;
    lane.side_running = true;
    lane.step += lane.step->side_steps;
    timers_.add(now_, id + 1);
  }

  void finish_lane(std::uint32_t id) {
    const Lane& lane = lanes_[id];
    if (id % 2 == 1) {
      Lane& first = lanes_[id - 1];
      first.side_running = false;
      first.side_depth = lane.depth;
      if (first.joining) {
        first.path = lane.path;
        timers_.add(now_, id - 1);
      }
      return;
    }
    Part& part = parts_[lane.stage][lane.party];
    part.depth = std::max(part.depth, lane.depth);
    if (--part.waits_for == 0) finish_part(lane.stage, lane.party, lane.path);
  }

  const StageGraph& graph_;
  Link link_;
  std::unique_ptr<tcp::Transport> tcp_;  ///< null on the ideal link
  Hosts hosts_;
  Timeline* timeline_;
  Seconds rtt_;
  Agenda<std::uint32_t> timers_;
  Seconds now_{};
  Layout layout_ = lay_out_lanes(graph_);
  std::vector<Lane> lanes_ = std::move(layout_.lanes);
  std::vector<std::vector<Message>> messages_;
  std::vector<std::vector<tcp::Parcel>> parcels_;
  std::vector<Seconds> finished_;
  std::vector<PerParty<Part>> parts_;
  std::vector<StagePath> paths_;
};

}  // namespace

GraphCost run_graph(const StageGraph& graph, const Network& network, std::size_t cores, const Carry& carry,
                    Timeline* timeline) {
  EventLoop loop(graph, network, cores, carry, timeline);
  loop.run();
  return loop.result(carry);
}

}  // namespace secdtd::sim
