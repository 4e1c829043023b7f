#include "report/scheme_table.hpp"

#include "costmodel/drop_calls.hpp"
#include "report/prediction_tables.hpp"

namespace secdtd {
namespace {

/// What the messages show of the input.
std::string_view trace_risk(const DropSettings& settings) {
  if (settings.threshold) return "kept count";
  return settings.select.method == SelectMethod::omsel && settings.select.fixed_rounds == 0 ? "round count" : "none";
}

}  // namespace

std::vector<SchemeResult> compare_schemes(Predictor& predictor, std::size_t tokens, std::string_view drop_layers,
                                          const sim::Network& network) {
  std::vector<SchemeResult> results;
  const auto add = [&](DropScheme scheme, std::string_view variant, const auto& change) {
    DropChoice drop = with_own_settings(make_drop_plan(scheme, drop_layers, tokens, predictor.system().model.layers));
    change(drop.settings);
    const Forecast forecast = make_forecast(predictor, drop, network);
    results.push_back({fmt::format("{}{}", name_of(scheme), variant), drop, forecast,
                       predictor.assess(drop.plan, forecast.schedule)});
  };
  const auto as_it_is = [](DropSettings&) {};
  add(DropScheme::none, "", as_it_is);
  add(DropScheme::word_elimination, "", as_it_is);
  if (tokens <= most_swap_loop_tokens) {
    add(DropScheme::cipherprune, ", swap loop",
        [](DropSettings& settings) { settings.compact = CompactMethod::swap_loop; });
  }
  add(DropScheme::cipherprune, ", batched", as_it_is);
  add(DropScheme::post_softmax, "", as_it_is);
  add(DropScheme::secdtd, "", as_it_is);
  add(DropScheme::secdtd, ", rank", [](DropSettings& settings) { settings.select.method = SelectMethod::rank; });
  return results;
}

Table scheme_table(const std::vector<SchemeResult>& results) {
  Table table;
  for (const SchemeResult& result : results) {
    const DropSettings& settings = result.drop.settings;
    const DropPlan& plan = result.drop.plan;
    const auto property = [&](Value value) { return plan.scheme == DropScheme::none ? Value() : std::move(value); };
    table.push_back({{"scheme", result.name},
                     {"last_tokens", plan.layers.back().kept},
                     {"seconds", rounded(result.forecast.time())},
                     {"speedup", times(result.forecast.speedup())},
                     {"bytes", result.forecast.run.total.traffic.total()},
                     {"fine_tuning_free", property(!settings.threshold)},
                     {"sort_free", property(settings.select.method != SelectMethod::bitonic)},
                     {"exact_drop", property(!settings.threshold)},
                     {"pre_softmax_gain", property(is_before_softmax(settings.scoring))},
                     {"trace_risk", property(trace_risk(settings))},
                     {"basis", name_of(result.assessment.basis)}});
    const std::optional<TokenTimes> times_per_token = result.forecast.token_times();
    table.back() = table.back() + fields_of(times_per_token) + bounds_of("seconds", result.forecast.time()) +
                   bounds_of(times_per_token);
  }
  return table;
}

}  // namespace secdtd
