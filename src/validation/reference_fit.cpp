#include "validation/reference_fit.hpp"

#include <cmath>
#include <map>

#include "costmodel/sci/seal.hpp"
#include "costmodel/sci/transfers.hpp"
#include "validation/least_squares.hpp"
#include "validation/reference_runs.hpp"

namespace secdtd {
namespace {

struct LoggedOperator {
  const char* name;
  std::size_t heads;
  std::size_t width;
};
constexpr std::array<LoggedOperator, 3> logged{{{"softmax", 12, 16}, {"gelu", 0, 3072}, {"layernorm", 0, 768}}};
constexpr std::size_t logged_tokens = 16;

void append(Numbers& to, const Numbers& more) { to.insert(to.end(), more.begin(), more.end()); }

Numbers modelled_message_times(const Machine& machine) {
  Numbers times;
  for (const LoggedOperator& op : logged) {
    const sim::Stage stage = operator_stage(op.name, logged_tokens, op.heads, op.width, machine);
    for (const Party party : both_parties) append(times, message_times(stage.workers.front().dialogue->script(party)));
  }
  return times;
}

/// The message logs say where within a primitive the time goes.
void fit_sci_to_messages(Machine& machine) {
  Numbers measured;
  for (const LoggedOperator& op : logged) {
    const Trace trace = load_trace(fmt::format("bolt-{}-{}", op.name, logged_tokens), "");
    for (const Party party : both_parties) append(measured, message_times(trace.stages.front().steps[party]));
  }

  auto& times = machine.libraries.at("sci").times;
  std::vector<Numbers> columns;
  for (const std::string_view chosen : sci::unit_names) {
    // Short runs on loopback say little of these two, which would only take time from their neighbours.
    const bool shows = chosen != "wake_up" && chosen != "fresh_streamed_byte";
    for (const std::string_view unit : sci::unit_names)
      times.find(unit)->second = Seconds{shows && unit == chosen ? 1.0 : 0.0};
    columns.push_back(modelled_message_times(machine));
    require(columns.back().size() == measured.size(), "the model's messages are not the logs'");
  }
  const Numbers fitted = fit_unit_times(columns, measured);
  for (std::size_t i = 0; i < fitted.size(); ++i) times.find(sci::unit_names.at(i))->second = Seconds{fitted[i]};
}

/// Each is the time of an operation with a hot cache, over the count that the unit is for.
void set_hot_seal_times(Machine& machine) {
  using Count = std::size_t (*)(std::size_t limbs);
  const std::map<std::string, std::pair<const char*, Count>> units{
      {"multiply_plain_coeff_form", {"plain_product_ntt", [](std::size_t limbs) { return 5 * limbs; }}},
      {"rotate_rows_one_keyswitch", {"key_switch_ntt", [](std::size_t limbs) { return (limbs + 1) * (limbs + 2); }}},
      {"multiply_ct_ct", {"cipher_product_ntt", [](std::size_t limbs) { return 7 * (2 * limbs + 1); }}},
      {"add_ct_inplace", {"add", [](std::size_t limbs) { return limbs; }}},
      {"encode", {"encode", [](std::size_t) { return std::size_t{1}; }}},
      {"encrypt_public_key", {"encrypt", [](std::size_t limbs) { return limbs + 1; }}},
      {"decrypt", {"decrypt", [](std::size_t limbs) { return limbs; }}},
      {"noise_flood", {"flood", [](std::size_t) { return std::size_t{1}; }}},
      {"save_ct_zstd", {"serialise", [](std::size_t limbs) { return limbs; }}}};
  std::map<std::string, Numbers> samples;
  for (const CsvRow& row : reference_rows("he_unit_times.csv")) {
    const auto& [unit, count] = units.at(row.text("operation"));
    samples[unit].push_back(row.number("microseconds") / 1e6 / static_cast<double>(count(row.count("limbs"))));
  }
  for (const auto& [unit, times] : samples) machine.libraries.at("seal").times.at(unit) = Seconds{median_of(times)};
}

/// CPU times cannot tell how much work hides behind the link or the peer. What the link leaves of the wall time can.
/// Predictions are for shaped links, and there are few such runs, so they weigh more.
double residual_beyond_link(const CsvRow& row, const sim::Cost& cost) {
  constexpr double weight_of_shaped = 3;
  const Seconds measured = Seconds{row.number("wall_s")} - cost.time.transfer - cost.time.waiting;
  return (is_shaped(row) ? weight_of_shaped : 1) * std::log(cost.time.compute / measured);
}

/// Log ratios of modelled to measured time, for every operator and stage that is long enough to time.
Numbers time_residuals(const Machine& machine) {
  Numbers residuals;
  const auto add_cpu = [&](const CsvRow& row, const sim::Cost& cost, double shortest) {
    const double measured = row.number("cpu_server_s") + row.number("cpu_client_s");
    if (measured >= shortest) residuals.push_back(std::log((cost.cpu.server + cost.cpu.client).count() / measured));
    return measured >= shortest;
  };
  for (const CsvRow& row : reference_rows("operators.csv")) {
    if (row.count("workers") > 1) continue;
    const sim::Cost cost = cost_alone(operator_stage(row, machine), network_of(row));
    if (add_cpu(row, cost, 0.1)) residuals.push_back(residual_beyond_link(row, cost));
  }
  for (const LayerRun& run : reference_layer_runs()) {
    const Prediction prediction = predict_layer_run(run, machine);
    for (const CsvRow& row : run.rows) {
      const auto cost = cost_of_detail(prediction, row.text("stage"));
      if (cost && add_cpu(row, *cost, 1) && is_shaped(row) && row.count("flights") > 1)
        residuals.push_back(residual_beyond_link(row, *cost));
    }
  }
  return residuals;
}

Seconds weight_encoding_time() {
  double seconds = 0;
  double plaintexts = 0;
  for (const LayerRun& run : reference_layer_runs()) {
    Machine counting = load_machine(std::string(default_machine), "");
    for (auto& library : counting.libraries) {
      for (auto& unit : library.second.times) unit.second = Seconds{unit.first == "weight_encode" ? 1.0 : 0.0};
    }
    plaintexts += predict_layer_run(run, counting).setup.cpu.server.count();
    for (const CsvRow& row : run.rows) seconds += row.text("scope") == "preprocess" ? row.number("cpu_server_s") : 0;
  }
  return Seconds{seconds / plaintexts};
}

}  // namespace

Machine fit_reference_machine(Machine machine) {
  fit_sci_to_messages(machine);
  set_hot_seal_times(machine);
  // Logging slowed every socket call. GELU's CPU time without it leaves this much of their logged time.
  constexpr double unlogged_share = 0.4;
  // Whole stages then give the units that neither source covers, a factor for the rest of SCI and one for SEAL.
  const auto with = [&](const Numbers& x) {
    Machine changed = machine;
    auto& sci = changed.libraries.at("sci").times;
    auto& seal = changed.libraries.at("seal").times;
    for (const std::string_view unit : sci::unit_names)
      sci.find(unit)->second *= unit.starts_with("socket") ? unlogged_share : x[0];
    for (auto& unit : seal) unit.second *= x[1];
    seal.at("weight_fetch") = Seconds{x[2]};
    sci.at("row_element") = Seconds{x[3]};
    sci.at("fresh_byte") = Seconds{x[4]};
    sci.at("fresh_streamed_byte") = Seconds{x[5]};
    sci.at("wake_up") = Seconds{x[6]};
    return changed;
  };
  Machine fitted = with(fit_positive([&](const Numbers& x) { return time_residuals(with(x)); },
                                     {1, 1.2, 2.3e-4, 2.5e-8, 3e-9, 2e-9, 3e-4}));
  fitted.libraries.at("seal").times.at("weight_encode") = weight_encoding_time();
  return fitted;
}

}  // namespace secdtd
