#include "commands.hpp"
#include "describe.hpp"
#include "report/prediction_tables.hpp"
#include "report/scheme_table.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  // Here --drop-layers is for every scheme.
  const ResolvedScenario scenario = resolve(parse_scenario(arguments.without("--drop-layers")));
  Predictor predictor(scenario.system);
  const std::vector<SchemeResult> schemes = compare_schemes(predictor, scenario.drop.plan.tokens(),
                                                            arguments.text_or_empty("--drop-layers"), scenario.network);
  const Table table = scheme_table(schemes);
  std::vector<std::string> notes;
  for (const SchemeResult& scheme : schemes) merge_notes(notes, scheme.assessment.notes);
  if (const auto note = predictor.jaggedness(scenario.drop.plan.tokens(), scenario.network)) notes.push_back(*note);
  // A drop never narrows a bar, and the last scheme has one.
  const ErrorBar& bar = schemes.back().forecast.bar;
  List rows;
  for (std::size_t i = 0; i < table.size(); ++i)
    rows.emplace_back(table[i] + Record{{"error_bar_source", schemes[i].forecast.bar.source()}});
  console.print_result(
      format, fmt::format("{}\n{}\n{}\n", heading_of(scenario), render(table), bar_line(bar)),
      secdtd::fields_of(scenario.network) + tcp_fields_of(scenario.network) + Record{{"schemes", rows}}, table, notes);
  return exit_done;
}

}  // namespace

Command compare_command() {
  return {
      "compare",
      "Set the drop schemes side by side: their times, and the paper's five properties",
      {"secdtd compare --network wan --drop-layers 1,5,8", "secdtd compare --framework native --format latex"},
      model_flags("bert-base") +
          Flags{tokens_flag(), {"--drop-layers", "PLAN", "for all schemes; the default is each one's published plan"}} +
          workload_flags() + network_flags("wan") + link_flags() + system_flags() + Flags{format_flag()},
      run};
}

}  // namespace secdtd::cli
