#include "commands.hpp"
#include "describe.hpp"
#include "report/scheme_table.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  Predictor predictor(read_system(arguments, read_model(arguments)));
  const System& system = predictor.system();
  const sim::Network network = read_network(arguments, system.machine);
  const std::size_t tokens = read_tokens(arguments);
  const Table table =
      scheme_table(compare_schemes(predictor, tokens, arguments.text_or_empty("--drop-layers"), network));
  console.print_result(
      format,
      fmt::format("{} on {}, {} tokens\nNetwork: {}\nMachine: {}\n\n{}", system.framework.name, describe(system.model),
                  tokens, describe(network), describe(system.machine), render(table)),
      {{"schemes", rows_of(table)}}, table);
  return exit_done;
}

}  // namespace

Command compare_command() {
  return {"compare",
          "Set the drop schemes side by side: their times, and the paper's five properties",
          {"secdtd compare --network wan --drop-layers 1,5,8", "secdtd compare --framework native --format latex"},
          model_flags("bert-base") +
              Flags{tokens_flag("128"),
                    {"--drop-layers", "PLAN", "for all schemes; the default is each one's published plan"}} +
              network_flags("wan") + link_flags() + system_flags() + Flags{format_flag()},
          run};
}

}  // namespace secdtd::cli
