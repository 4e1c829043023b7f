#include "base/parse.hpp"
#include "commands.hpp"
#include "costmodel/drop_calls.hpp"
#include "describe.hpp"
#include "report/prediction_tables.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

enum class Breakdown : std::uint8_t { stage, layer, all };
constexpr std::array<std::string_view, 3> breakdown_names{"stage", "layer", "all"};

void print(const Arguments& arguments, const Console& console, const std::string& heading, const Record& inputs,
           const Prediction& prediction, const Provenance& provenance) {
  const Format format = arguments.format();
  const auto breakdown = parse_enum<Breakdown>(arguments.text("--by"), "--by", breakdown_names);
  const Assessment& assessment = provenance.assessment;
  const Table stages = stage_list(prediction.run);
  const bool in_full = breakdown == Breakdown::all || (format == Format::csv && !arguments.has("--by"));
  const Table table = in_full ? stages : breakdown == Breakdown::layer ? by_layer(prediction) : by_stage(prediction);
  const Value memory = assessment.peak_memory.count > 0 ? Value(assessment.peak_memory) : Value();

  std::string text =
      fmt::format("{}\n{}\n{}\nSet-up, apart from that: {}, {}.\n", heading, render(table), summary_of(prediction),
                  to_text(prediction.setup.time.total()), describe(prediction.setup.traffic));
  text += fmt::format("Basis: {}.{}\n", name_of(assessment.basis),
                      memory.is_empty() ? "" : fmt::format(" Peak memory: roughly {}.", to_text(memory)));
  for (const std::string& note : assessment.notes) text += fmt::format("Note: {}\n", note);
  if (!provenance.drops.empty()) text += "\n" + render(drop_table(provenance));

  const Record record = inputs + totals_of(prediction) +
                        Record{{"setup", secdtd::fields_of(prediction.setup)},
                               {"baseline", secdtd::fields_of(prediction.baseline.total)},
                               {"basis", name_of(assessment.basis)},
                               {"peak_memory_bytes", memory},
                               {"notes", list_of(assessment.notes)},
                               {"drops", rows_of(drop_table(provenance))},
                               {"stages", rows_of(stages)}};
  console.print_result(format, text, record, table);
  if (format == Format::table || format == Format::json) return;
  for (const std::string& note : assessment.notes) console.note("note: " + note);
}

void replay(const Arguments& arguments, const Console& console) {
  std::vector<std::string> others{"--framework", "--tokens", "--threads", "--overlap", "--drop-trace"};
  for (const Flag& flag : model_flags("") + drop_flags()) others.push_back(flag.name);
  if (arguments.text_or_empty("--threads") == "1") std::erase(others, "--threads");
  arguments.forbid(others, "to a replay of --trace; --drop-trace takes a recording's counts into a whole model");
  const Trace trace = load_trace(arguments.text("--trace"), "--trace");
  const Machine machine = read_system(arguments, {}).machine;
  const sim::Network network = read_network(arguments, machine);
  const std::string heading = fmt::format("Replay of {}\nNetwork: {}\n", trace.title, describe(network));
  const Provenance provenance{
      {Basis::measured, {fmt::format("Messages and CPU times are as recorded: {}.", trace.source)}}};
  print(arguments, console, heading, Record{{"trace", trace.title}} + secdtd::fields_of(network),
        predict_replay(trace, network, machine.cores), provenance);
}

int run(const Arguments& arguments, const Console& console) {
  if (arguments.has("--trace")) {
    replay(arguments, console);
    return exit_done;
  }
  Predictor predictor(read_system(arguments, read_model(arguments)));
  const System& system = predictor.system();
  const sim::Network network = read_network(arguments, system.machine);
  const DropChoice drop = read_drop(arguments, read_tokens(arguments), system.model.layers);
  const DropPlan& plan = drop.plan;
  const Prediction prediction = predictor.predict(drop, network);
  Provenance provenance = predictor.explain(plan, prediction.schedule);

  Record inputs = Record{{"framework", system.framework.name},
                         {"model", system.model.name},
                         {"layers", system.model.layers},
                         {"hidden", system.model.hidden},
                         {"heads", system.model.heads},
                         {"ffn", system.model.ffn},
                         {"tokens", plan.tokens()},
                         {"drop", name_of(plan.scheme)},
                         {"drop_layers", plan.to_text()},
                         {"machine", system.machine.name},
                         {"threads", system.machine.workers},
                         {"cores", system.machine.cores}} +
                  secdtd::fields_of(network);
  if (plan.scheme == DropScheme::cipherprune && !arguments.has("--compact") && plan.tokens() <= most_swap_loop_tokens) {
    DropChoice released = drop;
    released.settings.compact = CompactMethod::swap_loop;
    const Seconds time = predictor.predict(released, network).seconds();
    inputs.push_back({"swap_loop_seconds", time});
    provenance.assessment.notes.push_back(fmt::format(
        "Compaction is batched here. With CipherPrune's released loop (--compact swap-loop) it all takes {}.",
        to_text(time)));
  }
  const std::string heading =
      fmt::format("{} on {}, {} tokens{}\nNetwork: {}\nMachine: {}\n", system.framework.name, describe(system.model),
                  plan.tokens(), plan.drops() ? fmt::format(", {} at {}", name_of(plan.scheme), plan.to_text()) : "",
                  describe(network), describe(system.machine));
  print(arguments, console, heading, inputs, prediction, provenance);
  return exit_done;
}

}  // namespace

Command simulate_command() {
  return {"simulate",
          "Predict one inference, stage by stage",
          {"secdtd simulate --model bert-base --tokens 128 --network wan --drop secdtd --drop-layers 1,5,8",
           "secdtd simulate --framework native --model path/to/config.json --bandwidth 1Gbps --rtt 20ms --by layer",
           "secdtd simulate --trace bolt-softmax-16 --network mobile"},
          scenario_flags() +
              Flags{{"--trace", "FILE", "replays a recorded run instead"},
                    {"--by", "LEVEL", "the table's rows: stage, layer, or all stages of all layers", "stage"},
                    format_flag()},
          run};
}

}  // namespace secdtd::cli
