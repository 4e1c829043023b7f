#include "base/output_file.hpp"
#include "base/parse.hpp"
#include "commands.hpp"
#include "costmodel/drop_calls.hpp"
#include "describe.hpp"
#include "report/chrome_trace.hpp"
#include "report/explanation.hpp"
#include "report/load_studies.hpp"
#include "report/prediction_tables.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

enum class Breakdown : std::uint8_t { stage, layer, all };
constexpr std::array<std::string_view, 3> breakdown_names{"stage", "layer", "all"};

/// What a flag asks for beyond the run itself.
struct Study {
  std::string key;
  std::string title;
  Table table;
  bool is_one_row;
};

std::vector<Study> run_studies(const Arguments& arguments, const Prediction& prediction, const sim::Network& network,
                               std::size_t cores) {
  std::vector<Study> studies;
  if (arguments.has("--explain")) {
    const std::string text = arguments.text("--explain");
    const std::size_t colon = text.find(':');
    const auto layer = colon == std::string::npos
                           ? std::nullopt
                           : std::optional(parse_count(text.substr(colon + 1), "--explain: the layer", 0, most_layers));
    studies.push_back({"primitives", "Its primitives; with several workers, counts and formulas are the first one's",
                       explain_stage(prediction, text.substr(0, colon), layer, network, cores), false});
  }
  if (arguments.has("--clients")) {
    const Seconds interval = parse_duration(arguments.text("--interval"), "--interval");
    studies.push_back({"clients",
                       "Concurrent queries, and their latencies",
                       {study_clients(prediction, network, cores, arguments.count("--clients", 1, 4096), interval)},
                       true});
  } else {
    arguments.forbid({"--interval"}, "without --clients");
  }
  if (network.jitter.count() > 0) {
    studies.push_back({"spread",
                       "The spread under jitter",
                       {study_jitter(prediction, network, cores, arguments.count("--runs", 1, 10'000))},
                       true});
  } else {
    arguments.forbid({"--runs"}, "without --jitter");
  }
  if (arguments.has("--timeline")) {
    OutputFile file(arguments.text("--timeline"));
    write_chrome_trace(prediction, network, cores, [&](std::string_view text) { file.write(text); });
    file.commit();
  }
  return studies;
}

void print(const Arguments& arguments, const Console& console, const std::string& heading, const Record& inputs,
           const Prediction& prediction, const Provenance& provenance, const std::vector<Study>& studies) {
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
  const std::string basis =
      fmt::format("Basis: {}.{}", name_of(assessment.basis),
                  memory.is_empty() ? "" : fmt::format(" Peak memory: roughly {}.", to_text(memory)));
  text += basis + "\n";
  for (const std::string& note : assessment.notes) text += fmt::format("Note: {}\n", note);
  if (!provenance.drops.empty()) text += "\n" + render(drop_table(provenance));

  Record record = inputs + totals_of(prediction) +
                  Record{{"setup", secdtd::fields_of(prediction.setup)},
                         {"baseline", secdtd::fields_of(prediction.baseline.total)},
                         {"basis", name_of(assessment.basis)},
                         {"peak_memory_bytes", memory},
                         {"notes", list_of(assessment.notes)},
                         {"drops", rows_of(drop_table(provenance))},
                         {"stages", rows_of(stages)}};
  for (const Study& study : studies) {
    text += fmt::format("\n{}:\n{}", study.title, render(study.table));
    record.push_back({study.key, study.is_one_row ? Value(study.table.front()) : Value(rows_of(study.table))});
  }
  if (format == Format::csv && studies.size() > 1)
    throw InputError("--format csv holds one table, so give only one of --explain, --clients and jitter, or take json");
  console.print_result(format, text, record, studies.empty() ? table : studies.front().table);
  if (format == Format::table || format == Format::json) return;
  for (std::size_t i = 1; i < studies.size(); ++i) console.print("\n" + render(studies[i].table, format));
  console.note(basis);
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
  const Prediction prediction = predict_replay(trace, network, machine.cores);
  print(arguments, console, heading, Record{{"trace", trace.title}} + secdtd::fields_of(network), prediction,
        provenance, run_studies(arguments, prediction, network, machine.cores));
}

int run(const Arguments& arguments, const Console& console) {
  if (arguments.has("--trace")) {
    replay(arguments, console);
    return exit_done;
  }
  System system = read_system(arguments, read_model(arguments));
  system.machine.itemise = arguments.has("--explain");
  Predictor predictor(system);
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
  print(arguments, console, heading, inputs, prediction, provenance,
        run_studies(arguments, prediction, network, system.machine.cores));
  return exit_done;
}

}  // namespace

Command simulate_command() {
  return {"simulate",
          "Predict one inference, stage by stage",
          {"secdtd simulate --model bert-base --tokens 128 --network wan --drop secdtd --drop-layers 1,5,8",
           "secdtd simulate --framework native --model path/to/config.json --bandwidth 1Gbps --rtt 20ms --by layer",
           "secdtd simulate --explain softmax:2 --clients 8 --jitter 5ms --timeline timeline.json",
           "secdtd simulate --trace bolt-softmax-16 --network mobile"},
          scenario_flags() +
              Flags{{"--trace", "FILE", "replays a recorded run instead"},
                    {"--by", "LEVEL", "the table's rows: stage, layer, or all stages of all layers", "stage"},
                    {"--explain", "STAGE[:LAYER]", "breaks a stage down to its primitives, with their formulas"},
                    {"--timeline", "FILE", "writes the run as a Chrome trace, for Perfetto"},
                    {"--clients", "N", "also runs so many queries on one server and link"},
                    {"--interval", "TIME", "the mean gap between their arrivals", "0s"},
                    {"--runs", "N", "the seeds that --jitter's spread is taken over", "30"},
                    format_flag()},
          run};
}

}  // namespace secdtd::cli
