#include "base/json_document.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "trace/step_format.hpp"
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
  object.allow_keys({"primitive", "count", "bits", "out_bits", "width", "inner", "batch", "dropped_bits",
                     "bytes_to_server", "bytes_to_client", "flights", "server_cpu_ns", "client_cpu_ns"});
  const JsonValue primitive = object.at("primitive");
  const auto size = [&](std::string_view key) { return object.at(key).count(1, largest_count); };
  const auto bits = [&](std::string_view key) { return static_cast<int>(object.at(key).count(1, 64)); };
  return {{parse_enum<Primitive>(primitive.text(), primitive.where(), all_primitive_names), size("count"), bits("bits"),
           bits("out_bits"), size("width"), size("inner"), size("batch"),
           object.find("dropped_bits") ? bits("dropped_bits") : 0},
          read_traffic(object),
          {read_time(object.at("server_cpu_ns")), read_time(object.at("client_cpu_ns"))}};
}

void read_details(const JsonValue& object, sim::Step& step) {
  object.allow_keys({"threads", "write_bytes", "buffered", "control"});
  if (const auto threads = object.find("threads")) step.threads = static_cast<std::uint16_t>(threads->count(1, 4096));
  if (const auto size = object.find("write_bytes"))
    step.write_bytes = static_cast<std::uint16_t>(size->count(0, 65'535));
  if (const auto buffered = object.find("buffered")) step.buffered = buffered->flag();
  if (const auto control = object.find("control")) step.control = control->flag();
}

sim::Step read_step(const JsonValue& list) {
  using Kind = sim::Step::Kind;
  std::vector<JsonValue> cells = list.items();
  if (cells.empty()) list.reject("is not a step");
  sim::Step step{parse_enum<Kind>(cells[0].text(), cells[0].where(), step_kind_names)};
  if (cells.back().is_object()) {
    read_details(cells.back(), step);
    cells.pop_back();
  }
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

PerParty<sim::Script> read_scripts(const JsonValue& object) {
  PerParty<sim::Script> scripts;
  for (const Party party : both_parties) {
    for (const JsonValue& step : object.at(name_of(party)).items()) scripts[party].push_back(read_step(step));
  }
  return scripts;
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
  stage.steps = read_scripts(object);
  const sim::Dialogue dialogue = paired(stage.steps, object);
  for (const Party party : both_parties) {
    if (dialogue.sent_by(party) == stage.traffic.from(party)) continue;
    object.at(fmt::format("bytes_to_{}", name_of(peer_of(party))))
        .reject(fmt::format("is not the {} bytes that the {} sends", dialogue.sent_by(party).count, name_of(party)));
  }
  return stage;
}

CapturedStage read_captured_stage(const JsonValue& object) {
  object.allow_keys({"stage", "setup", "workers"});
  const std::optional<JsonValue> setup = object.find("setup");
  CapturedStage stage{printable(object.at("stage").text()), setup && setup->flag()};
  for (const JsonValue& worker : object.at("workers").items()) {
    worker.allow_keys({"server", "client"});
    paired(stage.workers.emplace_back(read_scripts(worker)), worker);
  }
  if (stage.workers.empty() || stage.workers.size() > most_captured_workers)
    object.at("workers").reject(fmt::format("does not have from 1 to {} entries", most_captured_workers));
  return stage;
}

}  // namespace

Trace read_trace(const TextFile& file) {
  const JsonValue root = JsonValue::parse(file);
  root.expect_format(trace_format, trace_version);
  root.allow_keys({"format", "version", "title", "source", "cores", "notes", "stages"});
  Trace trace{printable(root.text_or("title", file.name)), printable(root.text_or("source", ""))};
  if (const auto cores = root.find("cores")) trace.cores = cores->count(1, 4096);
  if (const auto notes = root.find("notes")) {
    for (const JsonValue& note : notes->items()) trace.notes.push_back(printable(note.text()));
  }
  const std::vector<JsonValue> stages = root.at("stages").items();
  if (stages.empty()) root.at("stages").reject("is empty");
  const bool is_capture = stages.front().find("workers").has_value();
  for (const JsonValue& stage : stages) {
    if (is_capture) {
      trace.captured.push_back(read_captured_stage(stage));
    } else {
      trace.stages.push_back(read_stage(stage));
    }
  }
  set_implied_buffering(trace.stages, true);
  return trace;
}

}  // namespace secdtd
