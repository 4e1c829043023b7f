#include "base/json_document.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "trace/step_names.hpp"
#include "trace/trace.hpp"

namespace secdtd {
namespace {

/// Low enough that no sum over a file within the size limit overflows.
constexpr std::uint64_t largest_count = 1'000'000'000'000;
constexpr std::uint64_t most_nanoseconds = 1'000'000'000'000'000;

Seconds read_time(const JsonValue& value) { return std::chrono::nanoseconds(value.count(0, most_nanoseconds)); }

Traffic read_traffic(const JsonValue& object) {
  return {{object.at("bytes_to_server").count(0, largest_count)},
          {object.at("bytes_to_client").count(0, largest_count)},
          object.at("flights").count(0, largest_count)};
}

MeasuredCall read_call(const JsonValue& object) {
  object.allow_keys({"primitive", "count", "bits", "out_bits", "width", "inner", "batch", "bytes_to_server",
                     "bytes_to_client", "flights", "server_cpu_ns", "client_cpu_ns"});
  const JsonValue primitive = object.at("primitive");
  const auto size = [&](std::string_view key) { return object.at(key).count(1, largest_count); };
  const auto bits = [&](std::string_view key) { return static_cast<int>(object.at(key).count(1, 64)); };
  return {{parse_enum<Primitive>(primitive.text(), primitive.where(), primitive_names), size("count"), bits("bits"),
           bits("out_bits"), size("width"), size("inner"), size("batch")},
          read_traffic(object),
          {read_time(object.at("server_cpu_ns")), read_time(object.at("client_cpu_ns"))}};
}

sim::Step read_step(const JsonValue& list) {
  using Kind = sim::Step::Kind;
  const std::vector<JsonValue> cells = list.items();
  if (cells.empty()) list.reject("is not a step");
  sim::Step step{parse_enum<Kind>(cells[0].text(), cells[0].where(), step_kind_names)};
  const bool is_message = step.kind == Kind::send || step.kind == Kind::receive;
  const std::size_t expected = is_message ? 5 : step.kind == Kind::fork ? 3 : 2;
  if (cells.size() != expected) list.reject(fmt::format("should have {} entries", expected));
  step.before = read_time(cells[1]);
  if (step.kind == Kind::fork) step.side_steps = static_cast<std::uint32_t>(cells[2].count(0, 1'000'000'000));
  if (is_message) {
    step.during = read_time(cells[2]);
    step.bytes = {cells[3].count(0, largest_count)};
    step.channel = static_cast<std::uint16_t>(cells[4].count(0, sim::most_channels - 1));
  }
  return step;
}

sim::Dialogue paired(const PerParty<sim::Script>& steps, const JsonValue& object) {
  try {
    return sim::Dialogue(steps);
  } catch (const InputError& error) {
    throw InputError("{}: {}", object.where(), error.what());
  }
}

MeasuredStage read_stage(const JsonValue& object) {
  object.allow_keys(
      {"stage", "layer", "tokens", "bytes_to_server", "bytes_to_client", "flights", "calls", "server", "client"});
  MeasuredStage stage{{printable(object.at("stage").text()), object.at("layer").count(0, 1'000'000),
                       object.at("tokens").count(0, 1'000'000)}};
  stage.traffic = read_traffic(object);
  for (const JsonValue& call : object.at("calls").items()) stage.calls.push_back(read_call(call));
  for (const Party party : both_parties) {
    for (const JsonValue& step : object.at(name_of(party)).items()) stage.steps[party].push_back(read_step(step));
  }
  const sim::Dialogue dialogue = paired(stage.steps, object);
  for (const Party party : both_parties) {
    if (dialogue.sent_by(party) == stage.traffic.from(party)) continue;
    object.at(fmt::format("bytes_to_{}", name_of(peer_of(party))))
        .reject(fmt::format("is not the {} bytes that the {} sends", dialogue.sent_by(party).count, name_of(party)));
  }
  return stage;
}

}  // namespace

Trace read_trace(const TextFile& file) {
  const JsonValue root = JsonValue::parse(file);
  root.expect_format(trace_format, trace_version);
  root.allow_keys({"format", "version", "title", "source", "stages"});
  Trace trace{printable(root.text_or("title", file.name)), printable(root.text_or("source", ""))};
  for (const JsonValue& stage : root.at("stages").items()) trace.stages.push_back(read_stage(stage));
  if (trace.stages.empty()) root.at("stages").reject("is empty");
  return trace;
}

}  // namespace secdtd
