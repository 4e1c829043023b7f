#include <algorithm>

#include "accuracy/decoder_planner.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "decoder_flags.hpp"
#include "describe.hpp"
#include "evaluation_report.hpp"
#include "model/decoder/checkpoint.hpp"
#include "report/prediction_tables.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

constexpr std::size_t plans_shown = 20;

PlanRequest read_request(const FlagValues& arguments) {
  PlanRequest request{parse_scenario(arguments),
                      {arguments.count("--max-halvings", 1, 14), arguments.count("--halvings-per-layer", 1, 14)}};
  if (arguments.has("--tokens") || arguments.has("--checkpoint"))
    request.scenario.tokens = arguments.count("--tokens", 2, most_tokens);
  return request;
}

std::string title_of(const PlanSearch& search) {
  const auto& [system, network, drop] = search.scenario;
  return fmt::format("{} plans for {}, {} tokens{}, under {}\nNetwork: {}", search.candidates.size(),
                     describe(system.model), drop.plan.tokens(), describe(system.workload),
                     printable(system.framework.name), describe(network));
}

Record search_fields(const PlanSearch& search) {
  const auto& [system, network, drop] = search.scenario;
  return Record{{"format", "secdtd-plan"},
                {"version", 1U},
                {"model", system.model.name},
                {"tokens", drop.plan.tokens()},
                {"framework", system.framework.name},
                {"network", network.name},
                {"drop", name_of(drop.plan.scheme)},
                {"searched", search.candidates.size()}} +
         secdtd::fields_of(system.workload) + Record{{"link", name_of(network.link)}} + tcp_fields_of(network);
}

Record cost_fields(const Candidate& candidate) {
  return Record{{"drop_layers", candidate.plan.to_text()},
                {"speedup", times(candidate.speedup)},
                {"seconds", rounded(candidate.time)}} +
         secdtd::fields_of(candidate.token_times) + bounds_of("seconds", candidate.time) +
         bounds_of(candidate.token_times);
}

std::string describe_choice(const Candidate& choice) {
  if (!choice.plan.drops()) return "no drop";
  return fmt::format("--drop {} --drop-layers {}, {} as fast", name_of(choice.plan.scheme), choice.plan.to_text(),
                     to_text(times(choice.speedup)));
}

int print_plans_in_time(const Arguments& arguments, const Console& console, Format format) {
  arguments.forbid({"--task", "--data", "--text-column", "--pair-column", "--label-column", "--labels", "--metric",
                    "--limit", "--max-loss", "--hold-out"},
                   "without a --checkpoint");
  if (!arguments.has("--max-seconds"))
    throw InputError("plan needs a --checkpoint with --task and --data, or a time budget in --max-seconds");
  const Seconds budget{arguments.number("--max-seconds", 0, 1e12)};
  const BudgetVerdict verdict = plan_for_time(read_request(arguments), budget);
  const PlanSearch& search = verdict.search;
  if (verdict.meeting.empty()) {
    const Candidate& fastest = verdict.fastest;
    console.print_notes(verdict.notes);
    throw RunError("no plan meets {}: the fastest takes {} ({}); --max-halvings allows more", to_text(budget),
                   to_text(fastest.seconds), describe_choice(fastest));
  }
  Table table;
  for (const Candidate& candidate : verdict.meeting) table.push_back(cost_fields(candidate));
  Table shown = table;
  shown.resize(std::min(shown.size(), plans_shown));
  const std::string text = fmt::format(
      "{0}\n\n{1}\nPlans within {3}: {2}{4}. Those that keep the most tokens come first; no accuracy was measured.\n",
      title_of(search), render(shown), table.size(), to_text(budget),
      shown.size() < table.size() ? " (--format csv lists all)" : "");
  const Record record = search_fields(search) + table.front() +
                        bounds_of("baseline_seconds", search.candidates.front().time) +
                        Record{{"baseline_seconds", search.candidates.front().seconds},
                               {"max_seconds", budget},
                               {"metric", {}},
                               {"baseline", {}},
                               {"value", {}},
                               {"front", List{}},
                               {"plans", rows_of(table)}};
  console.print_result(format, text, record, table, verdict.notes);
  return exit_done;
}

LossLimit read_limit(const Arguments& arguments) {
  arguments.forbid(names_of(model_flags("") + workload_flags() + Flags{{"--max-seconds"}}), "to a --checkpoint");
  return {arguments.number("--max-loss", 0, 200), arguments.number("--hold-out", 0.05, 0.95)};
}

std::string_view beyond_limit(bool refuted) {
  return refuted ? "and its whole interval lies beyond --max-loss" : "though its interval reaches within --max-loss";
}

int print_fastest_plan(const Arguments& arguments, const Console& console, Format format) {
  const LossLimit limit = read_limit(arguments);
  const double most_loss = limit.most_loss;
  const TaskData data = read_task(arguments);
  Progress progress(console);
  const AccuracyVerdict verdict = plan_for_accuracy(read_request(arguments), limit, data.model, data.examples,
                                                    read_evaluator_options(arguments, progress, "examples"));
  progress.clear();
  const PlanSearch& search = verdict.search;
  const Candidate& choice = verdict.choice;
  const double baseline = search.candidates.front().value;
  const Metric metric = data.model.task.metric;
  const Table check_table = outcome_table(verdict.held_out.outcomes, verdict.checks);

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
      title_of(search), verdict.searched_examples, data.model.task.name, name_of(metric), baseline, render(front),
      most_loss, describe_choice(choice), verdict.held_out_examples, render(check_table),
      verdict.holds ? "holds" : "does not hold");
  const Record held_out = Record{{"examples", verdict.held_out_examples},
                                 {"holds", verdict.holds},
                                 {"baseline", verdict.checks.front().value}} +
                          check_table[verdict.checked] + Record{{"outcomes", rows_of(check_table)}};
  const Record record = search_fields(search) + cost_fields(choice) +
                        bounds_of("baseline_seconds", search.candidates.front().time) +
                        Record{{"baseline_seconds", search.candidates.front().seconds},
                               {"task", data.model.task.name},
                               {"metric", name_of(metric)},
                               {"max_loss", most_loss},
                               {"examples", verdict.searched_examples},
                               {"baseline", baseline},
                               {"value", choice.value},
                               {"front", rows_of(front)},
                               {"held_out", held_out}};
  console.print_result(format, text, record, front, verdict.held_out.notes);
  if (!verdict.holds) {
    console.warn(fmt::format("the plan loses {:.2f} points on the held-out examples, {}",
                             -verdict.checks[verdict.checked].difference, beyond_limit(verdict.refuted)));
  }
  return verdict.refuted ? exit_failed : exit_done;
}

int print_fastest_decoder_plan(const Arguments& arguments, const Console& console, Format format) {
  const LossLimit limit = read_limit(arguments);
  const PlanRequest request = read_request(with_decoder_framework(arguments));
  const CausalSettings settings = read_causal_settings(arguments);
  const WindowSize size = read_window_size(arguments, load_decoder_shape(arguments.text("--checkpoint")));
  const std::vector<Window> windows = read_windows(arguments, size);
  Progress progress(console);
  const PerplexityVerdict verdict =
      plan_for_perplexity(request, limit, settings, load_decoder(arguments.text("--checkpoint")), windows,
                          read_evaluator_options(arguments, progress, "windows of a round"));
  progress.clear();
  const PlanSearch& search = verdict.search;
  const std::vector<DecoderOutcome>& outcomes = verdict.held_out.outcomes;
  const Table check_table = perplexity_table(outcomes);
  const auto measured = [&](const Candidate& candidate) {
    const double increase = candidate.plan.drops() ? -candidate.value : 0;
    return cost_fields(candidate) +
           Record{{"perplexity", points(verdict.baseline * (1 + increase / 100))}, {"increase", points(increase)}};
  };
  Table front;
  for (const Candidate& candidate : pareto_front(search.candidates))
    front.push_back(measured(candidate) + Record{{"chosen", candidate.plan.layers == verdict.choice.plan.layers}});

  const std::string text = fmt::format(
      "{}\n\nThe Pareto front of prefill on {} windows with a continuation of {} tokens, whose perplexity is {:.2f} "
      "without a drop:\n\n{}\nThe fastest with an increase of at most {}%: {}.\n\nOn {} windows that the search did "
      "not see:\n\n{}\n{}The limit {} there.\n",
      title_of(search), verdict.searched_windows, size.continuation, verdict.baseline, render(front), limit.most_loss,
      describe_choice(verdict.choice), verdict.held_out_windows, render(check_table), perplexity_legend,
      verdict.holds ? "holds" : "does not hold");
  const Record held_out = Record{{"windows", verdict.held_out_windows},
                                 {"holds", verdict.holds},
                                 {"baseline", outcomes.front().change.perplexity}} +
                          check_table[verdict.checked] + Record{{"outcomes", rows_of(check_table)}};
  const Record record = search_fields(search) + measured(verdict.choice) +
                        bounds_of("baseline_seconds", search.candidates.front().time) +
                        Record{{"baseline_seconds", search.candidates.front().seconds},
                               {"metric", "perplexity"},
                               {"max_loss", limit.most_loss},
                               {"windows", verdict.searched_windows},
                               {"continuation", size.continuation},
                               {"baseline", verdict.baseline},
                               {"front", rows_of(front)},
                               {"held_out", held_out}};
  console.print_result(format, text, record, front, verdict.held_out.notes);
  if (!verdict.holds) {
    const PerplexityChange& check = outcomes[verdict.checked].change;
    console.warn(fmt::format("the plan raises the perplexity by {:.2f}% on the held-out windows, {}", check.increase,
                             check.interval ? beyond_limit(verdict.refuted) : "but one window gives no interval"));
  }
  return verdict.refuted ? exit_failed : exit_done;
}

int run(const Arguments& arguments, const Console& console) {
  if (takes_decoder(arguments, {"--score", "--halvings-per-layer"}))
    return print_fastest_decoder_plan(arguments, console, arguments.format());
  return (arguments.has("--checkpoint") ? print_fastest_plan : print_plans_in_time)(arguments, console,
                                                                                    arguments.format());
}

}  // namespace

Command plan_command() {
  return {"plan",
          "Find the fastest drop plan within a loss of accuracy, or the plans within a time",
          {"secdtd plan --checkpoint all-MiniLM-L6-v2 --task stsb --data STS-B/dev.tsv --network wan --max-loss 1",
           "secdtd plan --checkpoint SmolLM2-135M --data text.txt --tokens 256 --limit 16 --max-loss 5",
           "secdtd plan --model bert-base --tokens 128 --network lan --max-seconds 600"},
          task_flags() +
              Flags{{"--max-loss", "POINTS", "of the task's metric; for a decoder, percent of perplexity", "1"},
                    {"--hold-out", "SHARE", "of the examples, kept from the search to check its choice", "0.5"},
                    {"--max-seconds", "X", "without a checkpoint: lists the plans that take no longer"},
                    {"--max-halvings", "N", "how often a plan may halve its tokens", "4"},
                    {"--halvings-per-layer", "N", "how often one layer may; 2 lets it keep a quarter", "1"},
                    {"--drop", "SCHEME", "secdtd, we or post-softmax", "secdtd"},
                    {"--score", "METHOD", "mcn, we, attention or spread; replaces the scheme's scoring"}} +
              mcn_flags() + decoder_flags("32") + model_flags("bert-base") + workload_flags() + pricing_flags() +
              Flags{format_flag()},
          run};
}

}  // namespace secdtd::cli
