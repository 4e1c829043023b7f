#include <algorithm>
#include <set>

#include "base/output_file.hpp"
#include "base/parallel.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "progress.hpp"
#include "report/prediction_tables.hpp"
#include "scenario_flags.hpp"
#include "sweep_grid.hpp"

namespace secdtd::cli {
namespace {

constexpr std::size_t points_per_job = 32;

/// Computes rows in one thread.
class RowMaker {
 public:
  RowMaker(const SweepGrid& grid, Format format)
      : grid_(grid), for_people_(format != Format::csv && format != Format::json) {}

  Record row(std::size_t index) {
    const SweepGrid::Point point = grid_.at(index);
    if (!predictor_ || point.system != system_) predictor_ = std::make_shared<Predictor>(grid_.systems()[point.system]);
    system_ = point.system;
    const System& system = predictor_->system();
    const DropPlan& plan = point.drop.plan;
    const DropSettings& settings = point.drop.settings;
    const Prediction prediction = predictor_->predict(point.drop, point.network);
    const Assessment assessment = predictor_->assess(plan);
    const auto if_dropping = [&](std::string_view name) { return plan.drops() ? name : ""; };
    const std::string_view select = point.drop.fastest_selection ? "auto"
                                    : settings.threshold         ? "threshold"
                                                                 : name_of(settings.select.method);
    Record row = Record{{"framework", system.framework.name},
                        {"machine", system.machine.name},
                        {"model", system.model.name},
                        {"layers", system.model.layers},
                        {"hidden", system.model.hidden},
                        {"heads", system.model.heads},
                        {"ffn", system.model.ffn},
                        {"threads", system.machine.workers},
                        {"cores", system.machine.cores},
                        {"overlap", system.overlap},
                        {"tokens", plan.tokens()},
                        {"drop", name_of(plan.scheme)},
                        {"drop_layers", plan.to_text()},
                        {"score", if_dropping(name_of(settings.scoring))},
                        {"select", if_dropping(select)},
                        {"fixed_rounds", plan.drops() ? settings.select.fixed_rounds : 0},
                        {"compact", if_dropping(name_of(settings.compact))}} +
                 fields_of(point.network) + Record{{"jitter_ms", point.network.jitter.count() * 1e3}} +
                 totals_of(prediction) +
                 Record{{"setup_seconds", prediction.setup.time.total()},
                        {"basis", name_of(assessment.basis)},
                        {"peak_memory_bytes", assessment.peak_memory}};
    std::erase_if(row, [&](const Field& field) { return hidden_.contains(field.key); });
    return row;
  }

  /// A table for people leaves out the finer totals, and the settings that were not swept.
  void hide_columns(const Arguments& arguments) {
    if (!for_people_) return;
    hidden_ = {"drop_layers",     "network",          "compute_seconds", "transfer_seconds",
               "waiting_seconds", "baseline_seconds", "setup_seconds",   "peak_memory_bytes",
               "overlap",         "fixed_rounds",     "jitter_ms"};
    if (arguments.text_or_empty("--drop-layers").find('/') != std::string::npos) hidden_.erase("drop_layers");
    for (const char* key : {"framework", "machine", "model", "layers", "hidden", "heads", "ffn", "threads", "cores",
                            "score", "select", "compact", "link", "duplex"}) {
      if (arguments.text_or_empty(fmt::format("--{}", key)).find_first_of(",:") == std::string::npos)
        hidden_.insert(key);
    }
  }

 private:
  const SweepGrid& grid_;
  bool for_people_;
  std::set<std::string> hidden_;
  std::size_t system_ = 0;
  std::shared_ptr<Predictor> predictor_;
};

/// Without --format, the name of the file says it.
Format read_format(const Arguments& arguments) {
  const std::string out = lower_case(arguments.text_or_empty("--out"));
  if (!arguments.has("--format") && out.ends_with(".csv")) return Format::csv;
  if (!arguments.has("--format") && out.ends_with(".json")) return Format::json;
  return arguments.format();
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = read_format(arguments);
  const SweepGrid grid(arguments);
  const Shard shard = read_shard(arguments, grid.size());
  const std::size_t threads = arguments.has("--jobs") ? arguments.count("--jobs", 1, 1024) : available_cores();
  std::optional<OutputFile> file;
  if (arguments.has("--out")) file.emplace(arguments.text("--out"));

  RowMaker prototype(grid, format);
  prototype.hide_columns(arguments);
  Table samples;
  RowMaker sampler = prototype;
  for (const std::size_t index : grid.landmarks()) samples.push_back(sampler.row(index));
  const TableWriter writer(format, samples, 2);

  Progress progress(console);
  const auto write = [&](const std::string& text) {
    if (!file && console.out_is_terminal) progress.clear();
    file ? file->write(text) : console.print(text);
  };
  write(writer.begin());
  const std::size_t count = shard.end - shard.first;
  std::size_t done = 0;
  const auto make_worker = [&] {
    return [&, maker = prototype](std::size_t job) mutable {
      std::string text;
      const std::size_t first = shard.first + job * points_per_job;
      for (std::size_t i = first; i < std::min(first + points_per_job, shard.end); ++i)
        text += writer.row(maker.row(i), i == shard.first);
      return text;
    };
  };
  run_in_order(ceil_div(count, points_per_job), threads, make_worker, [&](const std::string& text) {
    write(text);
    done = std::min(done + points_per_job, count);
    progress.show("sweep", done, count);
  });
  write(writer.end());
  if (file) file->commit();
  return exit_done;
}

}  // namespace

Command sweep_command() {
  return {
      "sweep",
      "Predict every combination of some values, a row for each",
      {"secdtd sweep --tokens 64,128 --bandwidth 10Mbps..10Gbps:50 --rtt 1ms..100ms:20 --drop none,secdtd --out s.csv",
       "secdtd sweep --framework bolt,iron,native --network lan,wan,mobile --drop secdtd --drop-layers 1/1,5/1,5,8", "",
       "Names, sizes, --threads, --cores, --bandwidth and --rtt can be lists. A..B:N is N numbers on a log scale.",
       "'/' parts the plans of --drop-layers."},
      scenario_flags() + Flags{{"--out", "FILE", "writes there, whole or not at all; .csv or .json sets the format"},
                               shard_flag(),
                               {"--jobs", "N", "threads of this program; all cores by default"},
                               format_flag()},
      run};
}

}  // namespace secdtd::cli
