#include "validation/run_fit.hpp"

#include <cmath>

#include "base/parse.hpp"
#include "base/text.hpp"
#include "validation/least_squares.hpp"

namespace secdtd {
namespace {

constexpr std::size_t most_runs = 2000;

/// The runs tell libraries apart only where their mix varies. Elsewhere this weak pull keeps their factors alike.
constexpr double pull_together = 0.02;

MeasuredRun read_run(const CsvRow& row, const std::string& machine) {
  MeasuredRun run{.system = make_system(row.text_or("framework", "bolt"), row.text_or("model", "bert-base"), machine)};
  const auto count = [&](const char* column, std::size_t fallback, std::size_t most) {
    return row.text_or(column, "").empty() ? fallback : row.count(column, 1, most);
  };
  Machine& host = run.system.machine;
  host.workers = count("threads", host.workers, most_workers);
  host.cores = count("cores", host.cores, most_cores);
  run.system.model.layers = count("layers", run.system.model.layers, most_layers);
  const auto scheme = parse_enum<DropScheme>(row.text_or("drop", "none"), row.where("drop"), drop_scheme_names);
  const std::size_t tokens = row.count("tokens", 1, most_tokens);
  run.drop = with_own_settings(make_drop_plan(scheme, row.text_or("drop_layers", ""), tokens, run.system.model.layers));
  if (const std::string network = row.text_or("network", ""); !network.empty()) {
    run.network = sim::load_network(network, host.link, host.duplex);
  } else {
    run.network =
        network_for(host, parse_rate(fmt::format("{}Mbps", row.number("bandwidth_mbps")), row.where("bandwidth_mbps")),
                    parse_duration(fmt::format("{}ms", row.number("rtt_ms")), row.where("rtt_ms")));
  }
  run.time = Seconds{row.number("seconds")};
  if (run.time.count() <= 0)
    throw InputError("{}: {} is not above 0", row.where("seconds"), quote(row.text("seconds")));
  run.label = fmt::format("{}, {}, {} tokens, drop {}, {}", run.system.framework.name, run.system.model.name, tokens,
                          name_of(scheme), run.network.name);
  return run;
}

double predicted_seconds(const MeasuredRun& run, const std::map<std::string, double>& slowdown) {
  System system = run.system;
  for (const auto& [library, factor] : slowdown) system.machine.libraries.at(library).slowdown = factor;
  return Predictor(system).predict(run.drop, run.network).seconds().count();
}

}  // namespace

std::vector<MeasuredRun> read_measured_runs(std::vector<CsvRow> rows, const std::string& machine,
                                            std::vector<std::string>* warnings) {
  if (rows.size() > most_runs) throw InputError("{}: is past the limit of {} runs", rows[most_runs].where(), most_runs);
  if (rows.empty()) return {};
  std::vector<std::string> left_out = remove_totals(rows);
  for (const std::string& column :
       rows.front().other_columns({"framework", "model", "layers", "tokens", "drop", "drop_layers", "threads", "cores",
                                   "network", "bandwidth_mbps", "rtt_ms", "seconds"}))
    left_out.push_back(fmt::format("{}: the column {} is not read", rows.front().file(), quote(column)));
  if (warnings != nullptr) *warnings = std::move(left_out);
  std::vector<MeasuredRun> runs;
  for (const CsvRow& row : rows) {
    try {
      runs.push_back(read_run(row, machine));
    } catch (const InputError& error) {
      if (std::string_view(error.what()).starts_with(row.file())) throw;
      throw InputError("{}: {}", row.where(), error.what());
    }
  }
  return runs;
}

RunFit fit_to_runs(const std::vector<MeasuredRun>& runs) {
  RunFit fit{{}, unvalidated_group("measured runs", "s", "they are the fit's own residuals")};
  for (const MeasuredRun& run : runs) {
    const double before = predicted_seconds(run, {});
    for (const auto& [library, table] : run.system.machine.libraries) {
      if (!fit.slowdown.contains(library) && predicted_seconds(run, {{library, 2 * table.slowdown}}) != before) {
        fit.slowdown[library] = table.slowdown;
      }
    }
  }
  const auto set_factors = [&](const Numbers& factors) {
    auto factor = factors.begin();
    for (auto& entry : fit.slowdown) entry.second = std::clamp(*factor++, 1e-4, 1e4);
  };
  const auto residuals = [&](const Numbers& factors) {
    set_factors(factors);
    Numbers logs;
    for (const MeasuredRun& run : runs)
      logs.push_back(std::log(predicted_seconds(run, fit.slowdown) / run.time.count()));
    for (const double factor : factors) logs.push_back(pull_together * std::log(factor / factors.front()));
    return logs;
  };
  Numbers start;
  for (const auto& entry : fit.slowdown) start.push_back(entry.second);
  set_factors(fit_positive(residuals, start));
  for (const MeasuredRun& run : runs) {
    fit.residuals.checks.push_back({run.label, predicted_seconds(run, fit.slowdown), run.time.count(), Role::fitted});
  }
  return fit;
}

}  // namespace secdtd
