#include "base/json_document.hpp"
#include "base/text.hpp"
#include "trace/step_names.hpp"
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
  return fmt::format(R"({{"primitive":"{}","count":{},"bits":{},"out_bits":{},"width":{},"inner":{},"batch":{},{},)"
                     R"("server_cpu_ns":{},"client_cpu_ns":{}}})",
                     name_of(call.primitive), call.count, call.bits, call.out_bits, call.width, call.inner, call.batch,
                     members_of(measured.traffic), nanoseconds(measured.cpu.server), nanoseconds(measured.cpu.client));
}

std::string line_of(const sim::Step& step) {
  const std::string start =
      fmt::format(R"(["{}",{})", step_kind_names.at(static_cast<std::size_t>(step.kind)), nanoseconds(step.before));
  if (step.kind == sim::Step::Kind::fork) return fmt::format("{},{}]", start, step.side_steps);
  if (step.kind != sim::Step::Kind::send && step.kind != sim::Step::Kind::receive) return start + "]";
  return fmt::format("{},{},{},{}]", start, nanoseconds(step.during), step.bytes.count, step.channel);
}

template <typename Items, typename Format>
std::string list_of(const Items& items, const Format& format) {
  std::vector<std::string> lines;
  lines.reserve(items.size());
  for (const auto& item : items) lines.push_back(format(item));
  return lines.empty() ? "[]" : fmt::format("[\n{}\n]", join(lines, ",\n"));
}

std::string object_of(const MeasuredStage& stage) {
  const auto line = [](const auto& item) { return line_of(item); };
  return fmt::format("{{\"stage\":{},\"layer\":{},\"tokens\":{},{},\n\"calls\":{},\n\"server\":{},\n\"client\":{}}}",
                     json_text(stage.label.name), stage.label.layer, stage.label.tokens, members_of(stage.traffic),
                     list_of(stage.calls, line), list_of(stage.steps.server, line), list_of(stage.steps.client, line));
}

}  // namespace

std::string to_json(const Trace& trace) {
  return fmt::format("{{\"format\":\"{}\",\"version\":{},\n\"title\":{},\n\"source\":{},\n\"stages\":{}}}\n",
                     trace_format, trace_version, json_text(trace.title), json_text(trace.source),
                     list_of(trace.stages, object_of));
}

}  // namespace secdtd
