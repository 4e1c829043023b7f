#include <algorithm>
#include <utility>

#include "base/presets.hpp"
#include "base/text.hpp"
#include "report/descriptions.hpp"
#include "report/prediction_tables.hpp"
#include "report/sections.hpp"

namespace secdtd {
namespace {

constexpr const char* many_core_machine = "many-core";

/// The run that a page is about.
struct Subject {
  Predictor predictor;
  sim::Network network;
  DropChoice drop;

  CostPoint outcome(std::string name, const DropChoice& choice, const sim::Network& on) {
    return outcome_of(std::move(name), make_forecast(predictor, choice, on), choice.plan.tokens(), on,
                      predictor.assess(choice.plan).basis);
  }
};

Subject subject_of(ScenarioRequest request, const std::string& framework) {
  request.system.framework = framework;
  ResolvedScenario scenario = resolve(request);
  return {Predictor(std::move(scenario.system)), std::move(scenario.network), std::move(scenario.drop)};
}

/// The same share of the tokens is kept at every length.
DropChoice at_length(DropChoice drop, std::size_t tokens) {
  const std::size_t original = drop.plan.tokens();
  for (LayerTokens& layer : drop.plan.layers)
    layer = {ceil_div(layer.in * tokens, original), ceil_div(layer.kept * tokens, original)};
  return drop;
}

Section lengths(Subject& subject) {
  std::vector<std::size_t> lengths{16, 32, 64, 128, 256, 512, subject.drop.plan.tokens()};
  std::sort(lengths.begin(), lengths.end());
  lengths.erase(std::unique(lengths.begin(), lengths.end()), lengths.end());
  const Workload& workload = subject.predictor.system().workload;
  std::erase_if(
      lengths, [&](std::size_t tokens) { return workload.batch * (tokens + workload.new_tokens) > most_batch_tokens; });
  std::vector<CostPoint> outcomes;
  for (const std::size_t tokens : lengths) {
    outcomes.push_back(
        subject.outcome("no drop", {plan_without_drop(tokens, subject.drop.plan.layers.size())}, subject.network));
    if (subject.drop.plan.drops())
      outcomes.push_back(subject.outcome(std::string(name_of(subject.drop.plan.scheme)),
                                         at_length(subject.drop, tokens), subject.network));
  }
  return length_section("On this run's network. Each drop keeps the same share of the tokens at every length.",
                        outcomes);
}

Section networks(Subject& subject) {
  std::vector<CostPoint> outcomes;
  for (const sim::Network& network : map_networks(subject.network))
    outcomes.push_back(subject.outcome("", subject.drop, network));
  return network_section("Darker is higher. The word in each cell is what most of the time goes to.", outcomes);
}

Section tokens_by_network(Subject& subject) {
  std::vector<NetworkForecast> runs;
  for (const sim::Network& network : common_networks(subject.network))
    runs.push_back({network, make_forecast(subject.predictor, subject.drop, network)});
  return token_network_section(runs);
}

/// `id` and `title` are the section's.
Section frameworks(std::string id, std::string title, const ScenarioRequest& request,
                   const std::vector<std::string>& names) {
  std::vector<CostPoint> outcomes;
  std::vector<std::string> machines;
  std::string remarks;
  for (const std::string& name : names) {
    try {
      Subject subject = subject_of(request, name);
      const System& system = subject.predictor.system();
      outcomes.push_back(subject.outcome(system.framework.name, subject.drop, subject.network));
      if (outcomes.back().has_dealer)
        remarks += fmt::format(" {} also needs a trusted dealer, whose time is left out.", name);
      // A profile may give one framework other cores than the rest.
      machines.push_back(describe(system.machine));
      if (machines.back() != machines.front()) remarks += fmt::format(" {} runs on {}.", name, machines.back());
    } catch (const InputError& error) {
      remarks += fmt::format(" {} is left out: {}.", name, error.what());
    }
  }
  return comparison_section(
      std::move(id), std::move(title),
      fmt::format("This run under each framework{}.{}",
                  any_drops(outcomes) ? ", with its speed-up over that framework without the drop" : "", remarks),
      outcomes, "Machine: " + machines.at(0));
}

/// Frameworks gain very unequally from more cores, so one core alone would misrank them.
Section frameworks_on_many_cores(ScenarioRequest request, const std::vector<std::string>& names) {
  request.system.machine = many_core_machine;
  return frameworks("frameworks-many-core", "The same on many cores", request, names);
}

Section assumptions(const Subject& subject, const Forecast& forecast, const Provenance& provenance) {
  const System& system = subject.predictor.system();
  Table table;
  const auto add = [&](std::string what, std::string text) {
    table.push_back({{"what", std::move(what)}, {"assumed", std::move(text)}});
  };
  add("model", describe(system.model));
  add("framework", fmt::format("{}: {}", system.framework.name, system.framework.source));
  add("network", describe(subject.network));
  add("machine", fmt::format("{}: {}", describe(system.machine), system.machine.source));
  add("basis", std::string(name_of(provenance.assessment.basis)));
  if (const std::string doubtful = doubtful_operators(provenance.assessment); !doubtful.empty())
    add("operators that are not both released and fitted", doubtful);
  add("error bars", bar_line_with_sources(forecast.bar));
  add("set-up, not in the times",
      fmt::format("{}, {}", describe(forecast.setup_time()), describe(forecast.setup.traffic)));
  if (forecast.run.total.dealer.count > 0) add("from a dealer, not in the bytes", to_text(forecast.run.total.dealer));
  if (provenance.assessment.peak_memory.count > 0)
    add("peak memory", "roughly " + to_text(provenance.assessment.peak_memory));
  for (const DropProvenance& drop : provenance.drops) {
    add(fmt::format("drop at layer {}", drop.layer),
        fmt::format("{} to {} tokens by {}; {}{}", drop.tokens.in, drop.tokens.kept, drop.recipe,
                    drop.counts.rounds > 0 ? fmt::format("{} rounds, ", drop.counts.rounds) : "counts from ",
                    drop.counts.origin));
  }
  for (const std::string& note : provenance.assessment.notes) add("note", note);
  return {"assumptions", "Assumptions and where they come from",
          "A basis of \"fitted\" means that the model was fitted to real runs of this shape; \"extrapolated\", that "
          "its formulas go beyond them.",
          "", table};
}

}  // namespace

Page run_page(const ScenarioRequest& request, const std::vector<std::string>& rivals) {
  const std::string& own = request.system.framework;
  std::vector<std::string> names{own};
  for (const std::string& name : rivals) {
    load_framework(name);
    names.push_back(name);
  }
  for (const std::string& preset : rivals.empty() ? preset_names("configs/frameworks") : std::vector<std::string>{}) {
    if (preset != lower_case(own)) names.push_back(preset);
  }
  Subject subject = subject_of(request, own);

  const System& system = subject.predictor.system();
  const DropPlan& plan = subject.drop.plan;
  const Forecast forecast = make_forecast(subject.predictor, subject.drop, subject.network);
  const std::vector<TcpTime> over_tcp = times_over_tcp(subject.predictor, subject.drop, subject.network);
  Page page{fmt::format("{} on {}, {} tokens{}, {} network{}", system.framework.name, system.model.name, plan.tokens(),
                        describe(system.workload), subject.network.name, describe_drop(plan)),
            summary_of(forecast),
            {stage_section(forecast), layer_section(forecast), traffic_section(forecast), lengths(subject),
             networks(subject)}};
  if (const std::string sentence = tcp_sentence(over_tcp, forecast.seconds()); !sentence.empty()) {
    page.answer += " " + sentence;
    page.sections.push_back(
        link_section("Over real TCP", {{subject.network, forecast.run.total.time, forecast.time(), over_tcp}}));
  }
  if (has_decoding(forecast)) {
    std::optional<Forecast> undropped;
    if (plan.drops())
      undropped =
          make_forecast(subject.predictor, {plan_without_drop(plan.tokens(), plan.layers.size())}, subject.network);
    page.sections.insert(page.sections.begin(), {generation_section(forecast, undropped), tokens_by_network(subject)});
  }
  if (plan.drops() || plan.tokens() >= 8)
    page.sections.push_back(
        scheme_section(compare_schemes(subject.predictor, plan.tokens(), plan.to_text(), subject.network)));
  page.sections.push_back(frameworks("frameworks", "Frameworks side by side", request, names));
  if (request.system.machine == default_machine && request.system.cores == 0 && request.system.threads == 0)
    page.sections.push_back(frameworks_on_many_cores(request, names));
  const Provenance provenance = provenance_of(subject.predictor, plan, forecast.schedule, subject.network);
  page.sections.push_back(assumptions(subject, forecast, provenance));
  page.notes = provenance.assessment.notes;
  return page;
}

}  // namespace secdtd
