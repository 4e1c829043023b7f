#include "report/records.hpp"

#include <utility>

#include "base/text.hpp"
#include "report/prediction_tables.hpp"

namespace secdtd {
namespace {

Record system_fields(const System& system) {
  const ModelShape& model = system.model;
  return {{"framework", system.framework.name},
          {"machine", system.machine.name},
          {"model", model.name},
          {"layers", model.layers},
          {"hidden", model.hidden},
          {"heads", model.heads},
          {"ffn", model.ffn},
          {"threads", system.machine.workers},
          {"cores", system.machine.cores},
          {"overlap", system.overlap}};
}

/// What was asked for, in the columns that a sweep starts with.
Record input_fields(const System& system, const DropChoice& drop, const sim::Network& network) {
  const DropPlan& plan = drop.plan;
  const DropSettings& settings = drop.settings;
  const auto if_dropping = [&](std::string_view name) { return plan.drops() ? name : ""; };
  const std::string_view select = drop.fastest_selection ? "auto"
                                  : settings.threshold   ? "threshold"
                                                         : name_of(settings.select.method);
  return system_fields(system) +
         Record{{"tokens", plan.tokens()},
                {"drop", name_of(plan.scheme)},
                {"drop_layers", plan.to_text()},
                {"score", if_dropping(name_of(settings.scoring))},
                {"select", if_dropping(select)},
                {"fixed_rounds", plan.drops() ? settings.select.fixed_rounds : 0},
                {"compact", if_dropping(name_of(settings.compact))}} +
         fields_of(network) + Record{{"jitter_ms", network.jitter.count() * 1e3}};
}

Record workload_fields(const System& system) {
  return Record{{"activation", name_of(system.model.activation)}, {"norm", name_of(system.model.norm.kind)}} +
         fields_of(system.workload);
}

Record native_fields(const System& system, const Prediction& prediction) {
  return {{"ot", prediction.ot ? name_of(*prediction.ot) : ""},
          {"arithmetic", prediction.ot ? name_of(system.machine.native.arithmetic) : ""}};
}

Record generation_fields(const Forecast& forecast) {
  if (forecast.new_tokens == 0) return {};
  return fields_of(forecast.token_times()) + bounds_of(forecast.token_times()) +
         Record{{"prefill", bounded_fields_of(forecast.prefill, forecast.bar)},
                {"decoding", bounded_fields_of(forecast.decoding, forecast.bar)}};
}

/// All but what was asked for: the totals, the set-up, the basis, the notes and the stages.
Record result_fields(const Forecast& forecast, const Provenance& provenance, const std::vector<TcpTime>& over_tcp) {
  const Assessment& assessment = provenance.assessment;
  return totals_of(forecast) + total_bounds_of(forecast) + fields_of(over_tcp) + generation_fields(forecast) +
         Record{{"dealer_bytes", forecast.run.total.dealer},
                {"setup",
                 bounded_fields_of(forecast.setup, forecast.bar) + Record{{"dealer_bytes", forecast.setup.dealer}}},
                {"baseline", bounded_fields_of(forecast.baseline.total, forecast.baseline_bar)},
                {"basis", name_of(assessment.basis)}} +
         fields_of(forecast.bar) +
         Record{{"peak_memory_bytes", assessment.peak_memory.count > 0 ? Value(assessment.peak_memory) : Value()},
                {"notes", list_of(assessment.notes)},
                {"operators", rows_of(operator_table(assessment))},
                {"drops", rows_of(drop_table(provenance))},
                {"stages", rows_of(stage_list(forecast))}};
}

Record replay_fields(const Recording& recording, const sim::Network& network) {
  return Record{{"trace", recording.title}, {"trace_file", recording.name}, {"cores", recording.machine.cores}} +
         fields_of(network) + Record{{"jitter_ms", network.jitter.count() * 1e3}} + tcp_fields_of(network);
}

Field notes_field(const Assessment& assessment, Format format) {
  const std::vector<std::string>& notes = assessment.notes;
  return {"notes", format == Format::json ? Value(list_of(notes)) : Value(join(notes, note_separator))};
}

}  // namespace

Record record_of(const Simulation& simulation) {
  const auto& [system, network, drop] = simulation.scenario;
  Record record = input_fields(system, drop, network) + tcp_fields_of(network) + workload_fields(system) +
                  native_fields(system, simulation.forecast);
  if (simulation.with_swap_loop)
    record = record + Record{{"swap_loop_seconds", simulation.with_swap_loop->seconds}} +
             bounds_of("swap_loop_seconds", simulation.with_swap_loop);
  return std::move(record) + result_fields(simulation.forecast, simulation.provenance, simulation.over_tcp);
}

Record record_of(const ReplayResult& result, const std::vector<TcpTime>& over_tcp) {
  return replay_fields(result.recording, result.network) +
         result_fields(result.forecast, {result.recording.assessment}, over_tcp);
}

Record record_of(const SweepResult& result, Format format) {
  const Forecast& forecast = result.forecast;
  const std::optional<TokenTimes> token_times = forecast.token_times();
  return input_fields(result.system, result.point.drop, result.point.network) + totals_of(forecast) +
         Record{{"setup_seconds", rounded(forecast.setup_time())},
                {"basis", name_of(result.assessment.basis)},
                {"peak_memory_bytes", result.assessment.peak_memory}} +
         workload_fields(result.system) + token_time_columns(token_times) +
         Record{{"dealer_bytes", forecast.run.total.dealer}, notes_field(result.assessment, format)} +
         tcp_fields_of(result.point.network) + total_bounds_of(forecast) +
         bounds_of("setup_seconds", forecast.setup_time()) + token_bound_columns(token_times) +
         Record{{"error_bar_source", forecast.bar.source()}} + native_fields(result.system, forecast);
}

Record record_of(const ReplaySweep::Result& result, Format format) {
  const Forecast& forecast = result.forecast;
  const Assessment& assessment = result.recording.assessment;
  return replay_fields(result.recording, result.network) + totals_of(forecast) +
         Record{{"setup_seconds", rounded(forecast.setup_time())},
                {"basis", name_of(assessment.basis)},
                notes_field(assessment, format)} +
         total_bounds_of(forecast) + bounds_of("setup_seconds", forecast.setup_time()) +
         Record{{"error_bar_source", forecast.bar.source()}};
}

}  // namespace secdtd
