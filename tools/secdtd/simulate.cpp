#include "base/output_file.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "receiver.hpp"
#include "report/chrome_trace.hpp"
#include "report/explanation.hpp"
#include "report/load_studies.hpp"
#include "report/prediction_tables.hpp"
#include "report/records.hpp"
#include "report/sections.hpp"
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
  std::string summary;
};

/// A study may add to the result's `notes`.
std::vector<Study> run_studies(const Arguments& arguments, const Forecast& forecast, const sim::Network& network,
                               std::size_t cores, std::vector<std::string>& notes) {
  std::vector<Study> studies;
  if (arguments.has("--explain")) {
    const std::string text = arguments.text("--explain");
    const std::size_t colon = text.find(':');
    const auto layer = colon == std::string::npos
                           ? std::nullopt
                           : std::optional(parse_count(text.substr(colon + 1), "--explain: the layer", 0, most_layers));
    studies.push_back({"primitives", "Its primitives; with several workers, counts and formulas are the first one's",
                       explain_stage(forecast, text.substr(0, colon), layer, network, cores), false});
  }
  if (arguments.has("--clients")) {
    const Seconds interval = parse_duration(arguments.text("--interval"), "--interval");
    const LoadStudy load = study_clients(forecast, network, cores, arguments.count("--clients", 1, 4096), interval);
    studies.push_back({"clients", "Concurrent queries, and their latencies", {load.fields}, true, load.summary});
    if (!load.warning.empty()) notes.push_back(load.warning);
  } else {
    arguments.forbid({"--interval"}, "without --clients");
  }
  if (network.jitter.count() > 0) {
    studies.push_back({"spread",
                       "The spread under jitter",
                       {study_jitter(forecast, network, cores, arguments.count("--runs", 1, 10'000))},
                       true});
  } else {
    arguments.forbid({"--runs"}, "without --jitter");
  }
  if (arguments.has("--timeline")) {
    OutputFile file(arguments.text("--timeline"));
    write_chrome_trace(forecast, network, cores, [&](std::string_view text) { file.write(text); });
    file.commit();
  }
  return studies;
}

/// The set-up and a dealer's traffic, which the totals leave out.
std::string lines_apart(const Forecast& forecast) {
  std::string lines = fmt::format("Set-up, apart from that: {}, {}.\n", describe(forecast.setup_time()),
                                  describe(forecast.setup.traffic));
  const Bytes in_run = forecast.run.total.dealer;
  const Bytes in_setup = forecast.setup.dealer;
  if ((in_run + in_setup).count == 0) return lines;
  return lines + fmt::format("From a dealer, apart from that: {}{}.\n", to_text(in_run),
                             in_setup.count > 0 ? fmt::format(", and {} in the set-up", to_text(in_setup)) : "");
}

std::string basis_lines(const Assessment& assessment) {
  std::string lines = fmt::format("Basis: {}.", name_of(assessment.basis));
  if (assessment.peak_memory.count > 0)
    lines += fmt::format(" Peak memory: roughly {}.", to_text(assessment.peak_memory));
  const std::string doubtful = doubtful_operators(assessment);
  return doubtful.empty() ? lines
                          : fmt::format("{}\nOperators that are not both released and fitted: {}.", lines, doubtful);
}

void print(const Arguments& arguments, const Console& console, const std::string& heading, Record record,
           const Forecast& forecast, const Provenance& provenance, const std::vector<TcpTime>& over_tcp,
           const std::vector<Study>& studies) {
  const Format format = arguments.format();
  const auto breakdown = parse_enum<Breakdown>(arguments.text("--by"), "--by", breakdown_names);
  const Assessment& assessment = provenance.assessment;
  const bool in_full = breakdown == Breakdown::all || (format == Format::csv && !arguments.has("--by"));
  const Table table = in_full                         ? stage_list(forecast)
                      : breakdown == Breakdown::layer ? by_layer(forecast)
                                                      : by_stage(forecast);

  const std::string basis = basis_lines(assessment);
  std::string text = fmt::format("{}\n{}\n", heading, render(table));
  if (has_decoding(forecast)) text += render(phase_table(forecast)) + "\n";
  text += summary_of(forecast) + "\n";
  if (const std::string sentence = tcp_sentence(over_tcp, forecast.seconds()); !sentence.empty())
    text += sentence + "\n";
  text +=
      fmt::format("{}{}\n{}\n{}", lines_apart(forecast), basis, bar_line(forecast.bar), note_lines(assessment.notes));
  if (!provenance.drops.empty()) text += "\n" + render(drop_table(provenance));

  for (const Study& study : studies) {
    text += fmt::format("\n{}:\n{}", study.title, render(study.table));
    if (!study.summary.empty()) text += study.summary + "\n";
    record.push_back({study.key, study.is_one_row ? Value(study.table.front()) : Value(rows_of(study.table))});
  }
  if (format == Format::csv && studies.size() > 1)
    throw InputError("--format csv holds one table, so give only one of --explain, --clients and jitter, or take json");
  if (console.receiver != nullptr) console.receiver->take_chart(stage_section(forecast).chart);
  console.print_result(format, text, record, studies.empty() ? table : studies.front().table);
  if (format != Format::table && format != Format::json) {
    for (std::size_t i = 1; i < studies.size(); ++i) console.print("\n" + render(studies[i].table, format));
    console.note(basis);
  }
  console.print_notes(format, assessment.notes);
}

void replay(const Arguments& arguments, const Console& console) {
  ReplayResult result = run_replay(parse_replay(arguments));
  auto& [recording, network, forecast] = result;
  const std::size_t cores = recording.machine.cores;
  const std::vector<Study> studies = run_studies(arguments, forecast, network, cores, recording.assessment.notes);
  const std::vector<TcpTime> over_tcp = recording.times_over_tcp(network);
  const std::string heading = fmt::format("Replay of {}\nNetwork: {}\nCores for each party: {}\n",
                                          printable(recording.title), describe(network), cores);
  print(arguments, console, heading, arguments.format() == Format::json ? record_of(result, over_tcp) : Record{},
        forecast, {recording.assessment}, over_tcp, studies);
}

int run(const Arguments& arguments, const Console& console) {
  if (arguments.has("--trace")) {
    replay(arguments, console);
    return exit_done;
  }
  ScenarioRequest request = parse_scenario(arguments);
  request.system.itemise = arguments.has("--explain");
  Simulation simulation = run_simulation(
      request,
      arguments.format() == Format::table || arguments.format() == Format::json ? AlsoOverTcp::yes : AlsoOverTcp::no);
  const ResolvedScenario& scenario = simulation.scenario;
  const std::vector<Study> studies = run_studies(arguments, simulation.forecast, scenario.network,
                                                 scenario.system.machine.cores, simulation.provenance.assessment.notes);
  print(arguments, console, heading_of(scenario), arguments.format() == Format::json ? record_of(simulation) : Record{},
        simulation.forecast, simulation.provenance, simulation.over_tcp, studies);
  return exit_done;
}

}  // namespace

Command simulate_command() {
  return {
      "simulate",
      "Predict one inference, stage by stage",
      {"secdtd simulate --model bert-base --tokens 128 --network wan --drop secdtd --drop-layers 1,5,8",
       "secdtd simulate --framework native --model path/to/config.json --bandwidth 1Gbps --rtt 20ms --by layer",
       "secdtd simulate --framework bumblebee --model gpt2 --tokens 32 --new-tokens 16 --batch 4",
       "secdtd simulate --explain softmax:2 --clients 8 --jitter 5ms --timeline timeline.json",
       "secdtd simulate --trace bolt-softmax-16 --network mobile"},
      scenario_flags() +
          Flags{{"--trace", "FILE", "replays a recorded or captured run instead"},
                {"--by", "LEVEL", "the table's rows: stage, layer, or all stages of all layers", "stage"},
                {"--explain", "STAGE[:LAYER]", "breaks a stage, or `setup`, down to its primitives and their formulas"},
                {"--timeline", "FILE", "writes the run as a Chrome trace, for Perfetto"},
                {"--clients", "N", "also runs so many queries on one server and link"},
                {"--interval", "TIME", "the mean gap between their arrivals, such as 90s, 20min or 2h", "0s"},
                {"--runs", "N", "the seeds that --jitter's spread is taken over", "30"},
                format_flag()},
      run};
}

}  // namespace secdtd::cli
