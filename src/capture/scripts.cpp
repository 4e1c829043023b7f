#include "capture/scripts.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "capture/stages.hpp"
#include "capture/streams.hpp"
#include "harness/marks.hpp"

namespace secdtd::capture {
namespace {

constexpr double most_threads = 4096;
/// Work whose threads differ by less than this factor goes into one step.
constexpr double similar_threads = 1.25;
/// Less time than this is not worth a step of its own.
constexpr Seconds trifle{1e-4};

/// Writes what one party does in one lane.
class ScriptWriter {
 public:
  ScriptWriter(const Recording& recording, Party party, const std::vector<std::uint16_t>& channels,
               const std::vector<std::uint32_t>& stream_ends)
      : recording_(recording), party_(party), channels_(channels), stream_ends_(stream_ends) {}

  sim::Script write(std::span<const Item> items) {
    for (std::size_t i = 0; i < items.size(); ++i) {
      const Item& item = items[i];
      if (item.kind == Event::Kind::work) {
        add_work(item.work);
      } else if (item.kind == Event::Kind::pause) {
        if (item.work.span < trifle) continue;
        write_work();
        script_.push_back(sim::pause(item.work.span));
      } else {
        if (item.handshake != none) script_.push_back(sim::connect(work_before_a_step()));
        i += write_stream(items.subspan(i)) - 1;
      }
    }
    write_work();
    return std::exchange(script_, {});
  }

 private:
  void add_work(Work work) {
    const double change = work.threads() / pending_.threads();
    if (std::min(work.span, pending_.span) > 10 * trifle && std::max(change, 1 / change) > similar_threads)
      write_work();
    pending_ += work;
  }

  /// A step has a whole number of threads, so 2.5 threads are some time with two and some with three.
  void write_work() {
    const Work work = std::exchange(pending_, {});
    if (work.cpu.count() <= 0) return;
    const double fewer = std::floor(std::clamp(work.threads(), 1.0, most_threads - 1));
    const Seconds with_more = std::clamp(work.cpu - work.span * fewer, Seconds{}, work.span);
    if (with_more < trifle) return script_.push_back(sim::compute(work.cpu, static_cast<std::uint32_t>(fewer)));
    const Seconds share = std::min(work.cpu, with_more * (fewer + 1));
    script_.push_back(sim::compute(share, static_cast<std::uint32_t>(fewer + 1)));
    if (share < work.cpu) script_.push_back(sim::compute(work.cpu - share, static_cast<std::uint32_t>(fewer)));
  }

  /// What one thread did can be part of the step that follows.
  Seconds work_before_a_step() {
    if (pending_.cpu - pending_.span >= trifle) write_work();
    return std::exchange(pending_, {}).cpu;
  }

  /// Streamed work cannot be split so. What rounding its threads gains or loses is made up in the next.
  std::uint16_t threads_for(Work work) {
    if (work.cpu - work.span < trifle) return 1;
    const double fewer = std::floor(std::clamp(work.threads(), 1.0, most_threads - 1));
    const auto excess_with = [&](double threads) { return excess_ + work.cpu / threads - work.span; };
    const double threads =
        std::chrono::abs(excess_with(fewer)) <= std::chrono::abs(excess_with(fewer + 1)) ? fewer : fewer + 1;
    excess_ = excess_with(threads);
    return static_cast<std::uint16_t>(threads);
  }

  /// Writes the slices from the first item on as one message, and returns how many items that took.
  std::size_t write_stream(std::span<const Item> items) {
    const Message& first = recording_.messages[items.front().message];
    Bytes bytes;
    std::uint64_t packets = 0;
    Work during;
    std::size_t count = 0;
    for (bool has_ended = false; !has_ended; ++count) {
      const Item& item = items[count];
      during += item.work;
      if (item.message == none) continue;
      bytes += {recording_.messages[item.message].bytes};
      packets += recording_.messages[item.message].packets;
      has_ended = item.message == stream_ends_[items.front().message];
    }
    const std::uint16_t threads = threads_for(during);
    if (threads > 1) write_work();
    const bool sends = first.sender == party_;
    sim::Step step =
        (sends ? sim::send : sim::receive)(bytes, work_before_a_step(), during.cpu, channels_[first.connection]);
    step.threads = threads;
    step.control = sends && first.kind != Message::Kind::data;
    step.buffered = sends && !step.control && recording_.parties[party_].buffers;
    if (sends && packets > 1 && bytes.count / packets < least_large_write.count &&
        recording_.connections[first.connection].small_packets[party_])
      step.write_bytes = static_cast<std::uint16_t>(bytes.count / packets);
    script_.push_back(step);
    return count;
  }

  const Recording& recording_;
  Party party_;
  const std::vector<std::uint16_t>& channels_;
  const std::vector<std::uint32_t>& stream_ends_;
  sim::Script script_;
  Work pending_;
  Seconds excess_{};
};

std::vector<CapturedStage> start_up_stages(const Recording& recording) {
  std::vector<CapturedStage> stages;
  for (const StartUp& part : recording.start_up) {
    const std::string name = part.name == none ? "start-up" : recording.names[part.name];
    auto stage =
        std::find_if(stages.begin(), stages.end(), [&](const CapturedStage& each) { return each.name == name; });
    if (stage == stages.end()) stage = stages.insert(stages.end(), {name, true, {{}}});
    stage->workers.front()[part.party].push_back(sim::compute(part.cpu));
  }
  return stages;
}

}  // namespace

std::vector<CapturedStage> stages_of(const Recording& recording) {
  const StagedLayout staged = arrange_in_stages(recording);
  const Layout& layout = staged.layout;
  // A connection keeps its worker and its channel in all stages, which is how the simulator knows it again.
  std::vector<std::uint16_t> channels;
  std::vector<std::uint16_t> channels_in(layout.lanes.size());
  channels.reserve(layout.lane_of.size());
  for (const std::uint32_t lane : layout.lane_of) channels.push_back(channels_in[lane]++);
  const std::vector<std::uint32_t> stream_ends = join_slices(recording, layout);

  std::vector<CapturedStage> stages = start_up_stages(recording);
  const std::size_t first = stages.size();
  for (const std::uint32_t number : staged.names) {
    const std::string name = number != none            ? recording.names[number]
                             : recording.names.empty() ? "run"
                                                       : std::string(harness::first_stage_name);
    stages.push_back({name, name == harness::setup_stage_name});
  }
  for (std::size_t lane = 0; lane < layout.lanes.size(); ++lane) {
    for (const Party party : both_parties) {
      ScriptWriter writer(recording, party, channels, stream_ends);
      const std::vector<Item>& items = layout.lanes[lane][party];
      for (auto begin = items.begin(); begin != items.end();) {
        const auto end = std::find_if(begin, items.end(), [&](const Item& item) { return item.stage != begin->stage; });
        std::vector<PerParty<sim::Script>>& workers = stages[first + begin->stage].workers;
        workers.resize(lane + 1);
        workers[lane][party] = writer.write({begin, end});
        begin = end;
      }
    }
  }
  return stages;
}

}  // namespace secdtd::capture
