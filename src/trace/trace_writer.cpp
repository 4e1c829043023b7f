#include <algorithm>

#include "base/json_document.hpp"
#include "base/text.hpp"
#include "trace/step_format.hpp"
#include "trace/trace.hpp"

// Written piece by piece, so that each call and each step has a line of its own, for diff and grep.
namespace secdtd {
namespace {

std::int64_t nanoseconds(Seconds time) { return std::chrono::round<std::chrono::nanoseconds>(time).count(); }

std::string members_of(const Traffic& traffic) {
  return fmt::format(R"("bytes_to_server":{},"bytes_to_client":{},"flights":{})", traffic.to_server.count,
                     traffic.to_client.count, traffic.flights);
}

std::string line_of(const MeasuredCall& measured) {
  const Call& call = measured.call;
  return fmt::format(R"({{"primitive":"{}","count":{},"bits":{},"out_bits":{},"width":{},"inner":{},"batch":{},{}{},)"
                     R"("server_cpu_ns":{},"client_cpu_ns":{}}})",
                     name_of(call.primitive), call.count, call.bits, call.out_bits, call.width, call.inner, call.batch,
                     call.dropped_bits > 0 ? fmt::format(R"("dropped_bits":{},)", call.dropped_bits) : "",
                     members_of(measured.traffic), nanoseconds(measured.cpu.server), nanoseconds(measured.cpu.client));
}

/// What version 2 added to a step, as one more entry; nothing if it has none of that.
std::string details_of(const sim::Step& step) {
  std::vector<std::string> members;
  if (step.threads != 1) members.push_back(fmt::format(R"("threads":{})", step.threads));
  if (step.write_bytes != 0) members.push_back(fmt::format(R"("write_bytes":{})", step.write_bytes));
  if (step.buffered) members.emplace_back(R"("buffered":true)");
  if (step.control) members.emplace_back(R"("control":true)");
  return members.empty() ? "" : fmt::format(",{{{}}}", join(members, ","));
}

std::string line_of(const sim::Step& step) {
  std::string line =
      fmt::format(R"(["{}",{})", step_kind_names.at(static_cast<std::size_t>(step.kind)), nanoseconds(step.before));
  if (step.kind == sim::Step::Kind::fork) line += fmt::format(",{}", step.side_steps);
  if (step.kind == sim::Step::Kind::send || step.kind == sim::Step::Kind::receive)
    line += fmt::format(",{},{},{}", nanoseconds(step.during), step.bytes.count, step.channel);
  return line + details_of(step) + "]";
}

template <typename Items, typename Format>
std::string list_of(const Items& items, const Format& format) {
  std::string lines;
  for (const auto& item : items) lines.append(lines.empty() ? "[\n" : ",\n").append(format(item));
  return lines.empty() ? "[]" : std::move(lines) + "\n]";
}

std::string members_of(const PerParty<sim::Script>& scripts) {
  const auto line = [](const sim::Step& step) { return line_of(step); };
  return fmt::format("\"server\":{},\n\"client\":{}", list_of(scripts.server, line), list_of(scripts.client, line));
}

std::string object_of(const MeasuredStage& stage) {
  return fmt::format("{{\"stage\":{},\"layer\":{},\"tokens\":{},{},\n\"calls\":{},\n{}}}", json_text(stage.label.name),
                     stage.label.layer, stage.label.tokens, members_of(stage.traffic),
                     list_of(stage.calls, [](const MeasuredCall& call) { return line_of(call); }),
                     members_of(stage.steps));
}

std::string object_of(const CapturedStage& stage) {
  return fmt::format(R"({{"stage":{},"setup":{},"workers":{}}})", json_text(stage.name), stage.is_setup,
                     list_of(stage.workers, [](const auto& scripts) { return "{" + members_of(scripts) + "}"; }));
}

bool fits_version_1(const Trace& trace, const std::vector<MeasuredStage>& stages) {
  const auto is_new = [](const sim::Step& step) {
    return step.kind > sim::Step::Kind::join || !details_of(step).empty();
  };
  for (const MeasuredStage& stage : stages) {
    if (std::ranges::any_of(stage.calls, [](const MeasuredCall& each) { return is_lean(each.call.primitive); }))
      return false;
    for (const Party party : both_parties) {
      if (std::any_of(stage.steps[party].begin(), stage.steps[party].end(), is_new)) return false;
    }
  }
  return trace.captured.empty() && trace.cores == 0 && trace.notes.empty();
}

}  // namespace

std::string to_json(const Trace& trace) {
  std::vector<MeasuredStage> stages = trace.stages;
  set_implied_buffering(stages, false);
  std::string head =
      fmt::format("\"format\":\"{}\",\"version\":{},\n\"title\":{},\n\"source\":{},\n", trace_format,
                  fits_version_1(trace, stages) ? 1 : trace_version, json_text(trace.title), json_text(trace.source));
  if (trace.cores > 0) head += fmt::format("\"cores\":{},\n", trace.cores);
  if (!trace.notes.empty()) head += fmt::format("\"notes\":{},\n", list_of(trace.notes, json_text));
  const auto object = [](const auto& stage) { return object_of(stage); };
  return fmt::format("{{{}\"stages\":{}}}\n", head,
                     trace.captured.empty() ? list_of(stages, object) : list_of(trace.captured, object));
}

}  // namespace secdtd
