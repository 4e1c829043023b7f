#include <algorithm>

#include "accuracy/planner.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "evaluation_report.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

constexpr std::size_t plans_shown = 20;
constexpr std::size_t fewest_examples = 4;

/// The plans to choose from, and what they were priced for.
struct Search {
  Variant method;
  std::vector<Candidate> candidates;
  std::string title;
  Record heading;
};

Search prepare_search(const Arguments& arguments, const ModelShape& shape) {
  const std::size_t tokens = arguments.count("--tokens", 2, most_tokens);
  const DropScheme scheme = read_scheme(arguments);
  if (scheme == DropScheme::none || scheme == DropScheme::cipherprune) {
    throw InputError("--drop: {} has no counts to plan; secdtd, we and post-softmax have", name_of(scheme));
  }
  DropChoice drop = read_drop_settings(arguments, scheme);
  drop.plan = {scheme, plan_without_drop(tokens, shape.layers).layers};
  Predictor predictor(read_system(arguments, shape));
  const sim::Network network = read_network(arguments, predictor.system().machine);
  const std::string& framework = predictor.system().framework.name;
  const PlanSpace space{arguments.count("--max-halvings", 1, 14), arguments.count("--halvings-per-layer", 1, 14)};
  Search search{{drop.plan, method_of(drop.settings.scoring), drop.settings.mcn},
                price_plans(predictor, drop, network, space)};
  search.title = fmt::format("{} plans for {}, {} tokens, under {}\nNetwork: {}", search.candidates.size(),
                             describe(shape), tokens, printable(framework), describe(network));
  search.heading = {{"format", "secdtd-plan"}, {"version", 1U},
                    {"model", shape.name},     {"tokens", tokens},
                    {"framework", framework},  {"network", network.name},
                    {"drop", name_of(scheme)}, {"searched", search.candidates.size()}};
  return search;
}

Record cost_fields(const Candidate& candidate) {
  return {
      {"drop_layers", candidate.plan.to_text()}, {"speedup", times(candidate.speedup)}, {"seconds", candidate.seconds}};
}

std::string describe_choice(const Candidate& choice) {
  if (!choice.plan.drops()) return "no drop";
  return fmt::format("--drop {} --drop-layers {}, {} as fast", name_of(choice.plan.scheme), choice.plan.to_text(),
                     to_text(times(choice.speedup)));
}

int plan_for_time(const Arguments& arguments, const Console& console, Format format) {
  arguments.forbid({"--task", "--data", "--text-column", "--pair-column", "--label-column", "--labels", "--metric",
                    "--limit", "--max-loss", "--hold-out"},
                   "without a --checkpoint");
  if (!arguments.has("--max-seconds"))
    throw InputError("plan needs a --checkpoint with --task and --data, or a time budget in --max-seconds");
  const Seconds budget{arguments.number("--max-seconds", 0, 1e12)};
  const Search search = prepare_search(arguments, read_model(arguments));
  const std::vector<Candidate> meeting = within_budget(search.candidates, budget);
  if (meeting.empty()) {
    const Candidate fastest = pareto_front(search.candidates).back();
    throw RunError("no plan meets {}: the fastest takes {} ({}); --max-halvings allows more", to_text(budget),
                   to_text(fastest.seconds), describe_choice(fastest));
  }
  Table table;
  for (const Candidate& candidate : meeting) table.push_back(cost_fields(candidate));
  Table shown = table;
  shown.resize(std::min(shown.size(), plans_shown));
  const std::string text = fmt::format(
      "{0}\n\n{1}\nPlans within {3}: {2}{4}. Those that keep the most tokens come first; no accuracy was measured.\n",
      search.title, render(shown), table.size(), to_text(budget),
      shown.size() < table.size() ? " (--format csv lists all)" : "");
  const Record record = search.heading + table.front() +
                        Record{{"baseline_seconds", search.candidates.front().seconds},
                               {"max_seconds", budget},
                               {"metric", {}},
                               {"baseline", {}},
                               {"value", {}},
                               {"front", List{}},
                               {"plans", rows_of(table)}};
  console.print_result(format, text, record, table);
  return exit_done;
}

int plan_for_accuracy(const Arguments& arguments, const Console& console, Format format) {
  arguments.forbid({"--model", "--layers", "--hidden", "--heads", "--ffn", "--max-seconds"}, "to a --checkpoint");
  const double most_loss = arguments.number("--max-loss", 0, 200);
  const double held_out_share = arguments.number("--hold-out", 0.05, 0.95);
  const TaskData data = read_task(arguments);
  if (data.examples.size() < fewest_examples) {
    throw InputError("--data: {} examples are too few to search on and check; it takes {}", data.examples.size(),
                     fewest_examples);
  }
  Progress progress(console);
  const EvaluatorOptions options = read_evaluator_options(arguments, progress, "examples");
  const ExampleSplit examples = split_examples(data.examples, held_out_share, options.seed);
  Search search = prepare_search(arguments, data.model.weights.shape);
  measure_plans(search.candidates, search.method, data.model, examples.search, options);
  const double baseline = search.candidates.front().value;
  const Candidate choice = fastest_within(search.candidates, most_loss);

  Variant chosen = search.method;
  chosen.plan = choice.plan;
  const Metric metric = data.model.task.metric;
  const std::vector<Outcome> outcomes = run_with_controls(arguments, data.model, examples.held_out, {chosen}, options);
  progress.clear();
  const std::vector<Comparison> checks = compare_outcomes(outcomes, metric, labels_of(examples.held_out), options.seed);
  const Table check_table = outcome_table(outcomes, checks);
  const std::size_t checked = choice.plan.drops() ? 1 : 0;
  const Comparison& check = checks[checked];
  const bool holds = -check.difference <= most_loss + 1e-9;
  // The fastest plan within a limit lies close to it, so chance alone often carries a fresh sample across.
  const bool refuted = !holds && -check.interval.high > most_loss;

  Table front;
  for (const Candidate& candidate : pareto_front(search.candidates)) {
    front.push_back(cost_fields(candidate) + Record{{"value", points(candidate.value)},
                                                    {"difference", points(candidate.value - baseline)},
                                                    {"chosen", candidate.plan.layers == choice.plan.layers}});
  }
  const std::string text = fmt::format(
      "{}\n\nThe Pareto front on {} examples of {}, where {} is {:.2f} without a drop:\n\n{}\nThe fastest with a loss "
      "of "
      "at most {}: {}.\n\nOn {} examples that the search did not see:\n\n{}\nThe limit {} there.\n",
      search.title, examples.search.size(), data.model.task.name, name_of(metric), baseline, render(front), most_loss,
      describe_choice(choice), examples.held_out.size(), render(check_table), holds ? "holds" : "does not hold");
  const Record held_out =
      Record{{"examples", examples.held_out.size()}, {"holds", holds}, {"baseline", checks.front().value}} +
      check_table[checked] + Record{{"outcomes", rows_of(check_table)}};
  const Record record = search.heading + cost_fields(choice) +
                        Record{{"baseline_seconds", search.candidates.front().seconds},
                               {"task", data.model.task.name},
                               {"metric", name_of(metric)},
                               {"max_loss", most_loss},
                               {"examples", examples.search.size()},
                               {"baseline", baseline},
                               {"value", choice.value},
                               {"front", rows_of(front)},
                               {"held_out", held_out}};
  console.print_result(format, text, record, front);
  if (!holds) {
    console.warn(fmt::format(
        "the plan loses {:.2f} points on the held-out examples, {}", -check.difference,
        refuted ? "and its whole interval lies beyond --max-loss" : "though its interval reaches within --max-loss"));
  }
  return refuted ? exit_failed : exit_done;
}

int run(const Arguments& arguments, const Console& console) {
  return (arguments.has("--checkpoint") ? plan_for_accuracy : plan_for_time)(arguments, console, arguments.format());
}

}  // namespace

Command plan_command() {
  return {"plan",
          "Find the fastest drop plan within a loss of accuracy, or the plans within a time",
          {"secdtd plan --checkpoint all-MiniLM-L6-v2 --task stsb --data STS-B/dev.tsv --network wan --max-loss 1",
           "secdtd plan --model bert-base --tokens 128 --network lan --max-seconds 600"},
          task_flags() +
              Flags{{"--max-loss", "POINTS", "of the task's metric", "1"},
                    {"--hold-out", "SHARE", "of the examples, kept from the search to check its choice", "0.5"},
                    {"--max-seconds", "X", "without a checkpoint: lists the plans that take no longer"},
                    {"--max-halvings", "N", "how often a plan may halve its tokens", "4"},
                    {"--halvings-per-layer", "N", "how often one layer may; 2 lets it keep a quarter", "1"},
                    {"--drop", "SCHEME", "secdtd, we or post-softmax", "secdtd"},
                    {"--score", "METHOD", "mcn, we, attention or spread; replaces the scheme's scoring"}} +
              mcn_flags() + model_flags("bert-base") + pricing_flags() + Flags{format_flag()},
          run};
}

}  // namespace secdtd::cli
