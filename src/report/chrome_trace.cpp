#include "report/chrome_trace.hpp"

#include <algorithm>
#include <map>

#include "base/json_document.hpp"

namespace secdtd {
namespace {

constexpr std::size_t most_messages = 5'000'000;

enum Process : unsigned { stages = 1, server, client, link };

/// Whole nanoseconds, so that rounding cannot make neighbours overlap.
std::int64_t nanoseconds(Seconds time) { return std::chrono::round<std::chrono::nanoseconds>(time).count(); }

class EventWriter {
 public:
  explicit EventWriter(const std::function<void(std::string_view)>& write) : write_(write) {}

  void name(std::string_view kind, unsigned process, unsigned thread, std::string_view text) {
    add(fmt::format(R"({{"ph":"M","name":"{}_name","pid":{},"tid":{},"args":{{"name":"{}"}}}})", kind, process, thread,
                    text));
  }

  void span(unsigned process, unsigned thread, const sim::Stage& stage, std::size_t layer, Seconds start, Seconds end,
            Bytes bytes) {
    const auto microseconds = [](std::int64_t count) { return fmt::format("{}.{:03}", count / 1000, count % 1000); };
    add(fmt::format(R"({{"ph":"X","name":{},"pid":{},"tid":{},"ts":{},"dur":{},"args":{{"layer":{},"bytes":{}}}}})",
                    json_text(stage.name), process, thread, microseconds(nanoseconds(start)),
                    microseconds(nanoseconds(end) - nanoseconds(start)), layer, bytes.count));
  }

  void finish() { write_(text_ + "\n]}\n"); }

 private:
  void add(const std::string& event) {
    text_ += std::exchange(separator_, ",\n") + event;
    if (text_.size() > 1U << 20) write_(std::exchange(text_, {}));
  }

  const std::function<void(std::string_view)>& write_;
  std::string text_ = R"({"displayTimeUnit":"ms","traceEvents":[)";
  const char* separator_ = "\n";
};

/// Perfetto takes no slices that partly overlap on one track. Stages that run side by side have such slices, and so
/// have the messages of several TCP connections. So a lane, or a direction of the link, gets as many tracks as it
/// needs.
class Tracks {
 public:
  explicit Tracks(EventWriter& events) : events_(events) {}

  /// Takes spans in the order of their starts.
  void add(const sim::Span& span) {
    const unsigned process = span.on_link ? link : span.party == Party::server ? server : client;
    const unsigned first_thread = span.on_link ? (span.party == Party::client ? 1 : 2) : span.lane + 1;
    std::vector<std::int64_t>& ends = busy_until_[{process, first_thread}];
    const std::int64_t start = nanoseconds(span.start);
    const auto track = static_cast<unsigned>(
        std::find_if(ends.begin(), ends.end(), [&](std::int64_t end) { return end <= start; }) - ends.begin());
    const unsigned thread = first_thread + track * most_lanes;
    if (track == ends.size()) {
      ends.emplace_back();
      events_.name("thread", process, thread, name_of(span) + (track > 0 ? fmt::format(" ({})", track + 1) : ""));
    }
    ends[track] = nanoseconds(span.end);
    events_.span(process, thread, *span.stage, span.layer, span.start, span.end, span.bytes);
  }

 private:
  static constexpr unsigned most_lanes = 1000;

  static std::string name_of(const sim::Span& span) {
    if (span.on_link) return span.party == Party::client ? "to the server" : "to the client";
    return fmt::format("worker {}, lane {}", span.lane / 2 + 1, span.lane % 2 + 1);
  }

  EventWriter& events_;
  std::map<std::pair<unsigned, unsigned>, std::vector<std::int64_t>> busy_until_;
};

void check_size(const sim::Workload& workload) {
  std::size_t messages = 0;
  for (const sim::Block& block : workload) {
    for (const sim::Stage& stage : block.graph->stages()) {
      for (const sim::Worker& worker : stage.workers) messages += block.repeats * worker.dialogue->messages();
    }
  }
  if (messages > most_messages)
    throw InputError("--timeline: the run has {} messages, above the limit of {}; try fewer --layers", messages,
                     most_messages);
}

}  // namespace

void write_chrome_trace(const Prediction& prediction, const sim::Network& network, std::size_t cores,
                        const std::function<void(std::string_view)>& write) {
  check_size(prediction.workloads.back());
  sim::Timeline timeline;
  const sim::WorkloadCost run =
      sim::Simulator(network, cores).run(prediction.workloads.back(), prediction.after_setup, &timeline);
  EventWriter events(write);
  for (const auto& [process, name] :
       {std::pair{stages, "critical path"}, {server, "server"}, {client, "client"}, {link, "link"}}) {
    events.name("process", process, 0, name);
  }
  events.name("thread", stages, 1, "stages");

  Seconds start{};
  for (const sim::StageCost& stage : run.stages) {
    const Seconds end = start + stage.cost.time.total();
    if (end > start) events.span(stages, 1, *stage.stage, stage.layer, start, end, stage.cost.traffic.total());
    start = end;
  }
  std::stable_sort(timeline.begin(), timeline.end(),
                   [](const sim::Span& a, const sim::Span& b) { return a.start < b.start; });
  Tracks tracks(events);
  for (const sim::Span& span : timeline) tracks.add(span);
  events.finish();
}

}  // namespace secdtd
