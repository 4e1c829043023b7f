#include <filesystem>

#include "base/output_file.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"
#include "check_tables.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "report/prediction_tables.hpp"
#include "report/sections.hpp"
#include "scenario_flags.hpp"
#include "validation/validate.hpp"

namespace secdtd::cli {
namespace {

/// The run that a page is about.
struct Subject {
  Predictor predictor;
  sim::Network network;
  DropChoice drop;

  CostPoint outcome(std::string name, const DropChoice& choice, const sim::Network& on) {
    return outcome_of(std::move(name), predictor.predict(choice, on), choice.plan.tokens(), on,
                      predictor.assess(choice.plan).basis);
  }
};

Subject read_subject(const Arguments& arguments) {
  Predictor predictor(read_system(arguments, read_model(arguments)));
  sim::Network network = read_network(arguments, predictor.system().machine);
  DropChoice drop = read_drop(arguments, read_tokens(arguments), predictor.system().model.layers);
  return {std::move(predictor), std::move(network), std::move(drop)};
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
  sim::Network network = subject.network;
  for (const double rtt : {0.3, 1.0, 3.0, 10.0, 30.0, 100.0}) {
    for (const double megabits : {10, 30, 100, 300, 1000, 3000, 10'000}) {
      network.rtt = Seconds{rtt / 1e3};
      network.bandwidth = {megabits * 1e6};
      outcomes.push_back(subject.outcome("", subject.drop, network));
    }
  }
  return network_section("Darker is higher. The word in each cell is what most of the time goes to.", outcomes);
}

Section frameworks(const Arguments& arguments, const std::vector<std::string>& names) {
  std::vector<CostPoint> outcomes;
  std::string left_out;
  for (const std::string& name : names) {
    try {
      Subject subject = read_subject(arguments.with("--framework", name));
      outcomes.push_back(subject.outcome(subject.predictor.system().framework.name, subject.drop, subject.network));
    } catch (const InputError& error) {
      left_out += fmt::format(" {} is left out: {}.", name, error.what());
    }
  }
  return comparison_section(
      "frameworks", "Frameworks side by side",
      "This run under each framework, with its speed-up over that framework without the drop." + left_out, outcomes);
}

Section assumptions(Subject& subject, const Prediction& prediction) {
  const System& system = subject.predictor.system();
  const Provenance provenance = subject.predictor.explain(subject.drop.plan, prediction.schedule);
  Table table;
  const auto add = [&](std::string what, std::string text) {
    table.push_back({{"what", std::move(what)}, {"assumed", std::move(text)}});
  };
  add("model", describe(system.model));
  add("framework", fmt::format("{}: {}", system.framework.name, system.framework.source));
  add("network", describe(subject.network));
  add("machine", fmt::format("{}: {}", describe(system.machine), system.machine.source));
  add("basis", std::string(name_of(provenance.assessment.basis)));
  add("set-up, not in the times",
      fmt::format("{}, {}", to_text(prediction.setup.time.total()), describe(prediction.setup.traffic)));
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

Page run_page(const Arguments& arguments) {
  // A list of frameworks narrows their comparison, and the first is the subject.
  const std::string listed = arguments.text("--framework");
  const std::vector<std::string_view> parts = split(listed, ',');
  std::vector<std::string> names(parts.begin(), parts.end());
  for (const std::string& name : names) load_framework(name);
  Subject subject = read_subject(arguments.with("--framework", names.front()));
  for (const std::string& preset :
       parts.size() == 1 ? preset_names("configs/frameworks") : std::vector<std::string>{}) {
    if (preset != lower_case(names.front())) names.push_back(preset);
  }

  const System& system = subject.predictor.system();
  const DropPlan& plan = subject.drop.plan;
  const Prediction prediction = subject.predictor.predict(subject.drop, subject.network);
  Page page{fmt::format("{} on {}, {} tokens, {} network{}", system.framework.name, system.model.name, plan.tokens(),
                        subject.network.name,
                        plan.drops() ? fmt::format(", {} at {}", name_of(plan.scheme), plan.to_text()) : ""),
            summary_of(prediction),
            {stage_section(prediction), layer_section(prediction), traffic_section(prediction), lengths(subject),
             networks(subject)}};
  if (plan.drops() || plan.tokens() >= 8)
    page.sections.push_back(
        scheme_section(compare_schemes(subject.predictor, plan.tokens(), plan.to_text(), subject.network)));
  page.sections.push_back(frameworks(arguments, names));
  page.sections.push_back(assumptions(subject, prediction));
  return page;
}

void export_sections(const Page& page, const std::string& folder) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (error) throw InputError("--export: {} cannot be made: {}", quote(folder), error.message());
  for (const Section& section : page.sections) {
    const auto write = [&](std::string_view extension, const std::string& text) {
      if (!text.empty()) OutputFile(fmt::format("{}/{}.{}", folder, section.id, extension)).commit(text);
    };
    write("svg", section.chart);
    write("csv", render(section.table, Format::csv));
    write("md", render(section.table, Format::markdown));
    write("tex", render(section.table, Format::latex));
  }
}

int run(const Arguments& arguments, const Console& console) {
  const std::string accuracy = arguments.text_or_empty("--accuracy");
  std::vector<std::string_view> input_paths = split(accuracy, ',');
  const std::string sweep = arguments.text_or_empty("--sweep");
  input_paths.emplace_back(sweep);
  for (const std::string_view path : input_paths) {
    if (std::error_code missing; std::filesystem::equivalent(path, arguments.text("--out"), missing))
      throw InputError("--out: {} is also an input, which the page would replace", quote(path));
  }
  OutputFile file(arguments.text("--out"));
  if (arguments.has("--sweep")) {
    for (const Flag& flag : scenario_flags()) arguments.forbid({flag.name}, "to a saved --sweep");
  }
  Page page = arguments.has("--sweep") ? sweep_page(read_text_file(sweep, Bytes{200'000'000})) : run_page(arguments);
  if (arguments.has("--accuracy")) {
    std::vector<TextFile> results;
    for (const std::string_view path : split(accuracy, ','))
      results.push_back(read_text_file(std::string(path), Bytes{200'000'000}));
    page.sections.insert(page.sections.end() - 1, accuracy_section(results));
  }
  page.sections.push_back(
      {"validation", "How far to trust it",
       "The model's errors against the real measurements that ship with it, as secdtd validate prints them.", "",
       group_table(validate(load_machine(std::string(default_machine), "bolt")))});
  page.command = arguments.command_line();
  if (arguments.has("--export")) export_sections(page, arguments.text("--export"));
  file.commit(to_html(page));
  console.note(fmt::format("{}\nWrote {}.", page.answer, printable(arguments.text("--out"))));
  return exit_done;
}

}  // namespace

Command report_command() {
  return {"report",
          "Write one HTML page of charts and tables, for a run or a saved sweep",
          {"secdtd report --drop secdtd --drop-layers 1,5,8 --out report.html --export figures",
           "secdtd report --framework bolt,bumblebee --drop secdtd --accuracy plan.json --out comparison.html",
           "secdtd report --sweep sweep.csv --out sweep.html"},
          scenario_flags() +
              Flags{{"--sweep", "FILE", "reports on the CSV or JSON of a sweep instead"},
                    {"--accuracy", "FILES", "the JSON of evaluate or plan, to plot accuracy against speed-up"},
                    {"--out", "FILE", "where the page goes", "report.html"},
                    {"--export", "DIR", "also writes each chart as SVG, and each table as CSV, Markdown and LaTeX"}},
          run};
}

}  // namespace secdtd::cli
