#include "paper_sections.hpp"

#include <set>

#include "base/parse.hpp"
#include "protocols/engine/counting_engine.hpp"
#include "report/prediction_tables.hpp"
#include "validation/paper_experiments.hpp"

namespace secdtd::cli {
namespace {

using Names = std::set<std::string>;

const Names drop_stages{"score", "select", "compact"};
const Names linear_stages{"input", "project_qk", "project_v", "qk", "av", "attn_out", "ffn_up", "ffn_down"};

Decimal error_of(double ours, double paper) { return percent(100 * (ours / paper - 1)); }

/// The time of the named stages, or of all, in the layers.
Seconds time_in(const sim::WorkloadCost& run, const Names& names = {}) {
  Seconds time{};
  for (const sim::StageCost& stage : run.stages) {
    if (stage.layer > 0 && (names.empty() || names.contains(stage.stage->name))) time += stage.cost.time.total();
  }
  return time;
}

PaperResult experiments(const std::vector<Experiment>& all) {
  Table table;
  for (const Experiment& each : all) {
    const double paper = each.paper_baseline / each.paper_time;
    const double ours = each.baseline / each.time;
    table.push_back({{"framework", each.framework},
                     {"task", each.task},
                     {"tokens", each.tokens},
                     {"network", each.network},
                     {"drop_layers", each.drop_layers},
                     {"layers", each.layers_inferred ? "inferred" : "given"},
                     {"paper_baseline_seconds", each.paper_baseline},
                     {"baseline_seconds", each.baseline},
                     {"paper_secdtd_seconds", each.paper_time},
                     {"secdtd_seconds", each.time},
                     {"paper_speedup", times(paper)},
                     {"speedup", times(ours)},
                     {"error", error_of(ours, paper)},
                     {"role", name_of(each.role())}});
  }
  const CheckGroup checks = speedup_checks(all, "");
  return {table, fmt::format("Error of the speed-ups: median {:.1f}%, worst {:.1f}%. Inferred layers are the plan "
                             "nearest to the paper's result for BOLT on the LAN.",
                             checks.median_error(), checks.worst_error())};
}

PaperResult schemes() {
  PaperSetup bolt("bolt");
  const std::vector<CsvRow> rows = paper_rows("schemes_sst2.csv");
  const std::string layers =
      infer_drop_layers(bolt, 128, rows.front().number("lan_seconds") / rows.back().number("lan_seconds"));
  Table table;
  for (const CsvRow& row : rows) {
    const auto scheme = parse_enum<DropScheme>(row.text("scheme"), row.where(), drop_scheme_names);
    for (const std::string network : paper_networks) {
      const Seconds ours = bolt.predict(scheme, scheme == DropScheme::secdtd ? layers : "", 128, network).seconds();
      const double paper = row.number(network + "_seconds");
      table.push_back({{"scheme", row.text("scheme")},
                       {"network", network},
                       {"paper_seconds", Seconds{paper}},
                       {"our_seconds", ours},
                       {"error", error_of(ours.count(), paper)}});
    }
  }
  return {table, fmt::format("SecDTD drops at {} (inferred), and word elimination at layer 1. The paper gives no "
                             "counts for CipherPrune, so it has those of its own README, and batched compaction.",
                             layers)};
}

Selection count_selection(std::size_t tokens, SelectMethod method, std::size_t rounds) {
  CountingEngine engine;
  engine.expect_loop(rounds);
  engine.begin_stage({"select"});
  return Selector(engine, tokens, tokens / 2, {method}).select(engine, {Holding::shape_only, score_bits, tokens});
}

PaperResult median_counts() {
  PaperSetup bolt("bolt", 1);
  const RoundCounts recorded(1);
  const auto select_time = [&](std::size_t tokens, SelectMethod method) {
    DropChoice drop = with_own_settings(make_drop_plan(DropScheme::secdtd, "1", tokens, 1));
    drop.settings.select.method = method;
    return time_in(bolt.predict(drop, "wan").run, {"select"});
  };
  Table table;
  for (const CsvRow& row : paper_rows("median_counts.csv")) {
    const std::size_t tokens = row.count("tokens");
    const RoundCount rounds = recorded.of({tokens, tokens / 2});
    table.push_back(
        {{"task", row.text("task")},
         {"tokens", tokens},
         {"paper_bitonic", row.count("bitonic_cmp")},
         {"bitonic", count_selection(tokens, SelectMethod::bitonic, 1).comparisons},
         {"paper_omsel", row.count("omsel_cmp")},
         {"omsel", count_selection(tokens, SelectMethod::omsel, rounds.rounds).comparisons},
         {"omsel_in_play", rounds.in_play > 0 ? Value(rounds.in_play) : Value()},
         {"rounds", rounds.rounds},
         {"paper_speedup", times(row.number("reported_speedup"))},
         {"speedup", times(select_time(tokens, SelectMethod::bitonic) / select_time(tokens, SelectMethod::omsel))}});
  }
  return {table,
          "Comparisons for one median. An oblivious round compares all N values; counting only those in play comes "
          "near the paper's figures. Our speed-up is in time, at BOLT's prices on the WAN."};
}

PaperResult cost_shares() {
  const ModelShape model = load_shape("bert-base");
  constexpr double tokens = 128;
  const auto hidden = static_cast<double>(model.hidden);
  const double late = hidden * (hidden + 2 * static_cast<double>(model.ffn));
  const double all = late + 3 * hidden * hidden + 2 * tokens * hidden;
  Table table{{{"setting", "plain, by multiply-adds"},
               {"paper_share", percent(73, 0)},
               {"share", percent(100 * late / all, 0)}}};
  PaperSetup bolt("bolt", 1);
  for (const std::string network : paper_networks) {
    const Prediction prediction = bolt.predict(DropScheme::none, "", 128, network);
    const double share = time_in(prediction.run, {"attn_out", "ffn_up", "ffn_down"}) / time_in(prediction.run);
    table.push_back({{"setting", "BOLT, by time on " + network},
                     {"paper_share", percent(34, 0)},
                     {"share", percent(100 * share, 0)}});
  }
  return {table, "The paper does not say on which network it measured."};
}

PaperResult pre_softmax_gain() {
  Table table;
  for (const auto& [framework, at_256] : {std::pair{"bolt", 2.04}, {"bumblebee", 3.37}}) {
    PaperSetup setup(framework, 1);
    for (std::size_t tokens = 32; tokens <= 512; tokens *= 2) {
      Record row{{"framework", framework}, {"tokens", tokens}};
      for (const std::string network : paper_networks) {
        row.push_back({network, times(time_in(setup.predict(DropScheme::word_elimination, "1", tokens, network).run) /
                                      time_in(setup.predict(DropScheme::secdtd, "1", tokens, network).run))});
      }
      row.push_back({"paper", tokens == 256 ? Value(times(at_256)) : Value()});
      table.push_back(row);
    }
  }
  return {table,
          "The dropping layer's time with word elimination over its time with SecDTD. The paper's text also has \"up "
          "to 206%\" for 32 to 512 tokens."};
}

PaperResult per_layer() {
  PaperSetup bolt("bolt");
  const Prediction prediction = bolt.predict(DropScheme::secdtd, "1,5,8", 128, "lan");
  return {by_layer(prediction),
          fmt::format("The speed-up is {:.2f}x. The paper's text says more than 3.75x, and its table 3.53x.",
                      prediction.speedup())};
}

PaperResult networks() {
  PaperSetup bolt("bolt");
  Table table;
  for (const std::string network : {"datacenter", "lan", "wan", "mobile", "iot"}) {
    const Prediction prediction = bolt.predict(DropScheme::secdtd, "1,5,8", 128, network);
    const auto nonlinear = [](const sim::WorkloadCost& run) {
      return percent(100 * (1 - time_in(run, linear_stages) / time_in(run)), 0);
    };
    table.push_back(
        {{"network", network},
         {"baseline_seconds", prediction.baseline_seconds()},
         {"secdtd_seconds", prediction.seconds()},
         {"speedup", times(prediction.speedup())},
         {"nonlinear_in_baseline", nonlinear(prediction.baseline)},
         {"nonlinear_with_drop", nonlinear(prediction.run)},
         {"drop_overhead", percent(100 * time_in(prediction.run, drop_stages) / prediction.seconds(), 2)},
         {"compaction_alone", percent(100 * time_in(prediction.run, {"compact"}) / prediction.seconds(), 2)}});
  }
  return {table,
          "The paper's text: the nonlinear part grows until it dominates, the gain holds throughout, and dropping "
          "costs under 1%."};
}

}  // namespace

std::vector<PaperSection> paper_sections() {
  return {{"end_to_end", "The 48 end-to-end experiments", [] { return experiments(end_to_end_experiments()); }},
          {"schemes", "The schemes under BOLT on SST-2", schemes},
          {"fine_tuned", "After fine-tuning", [] { return experiments(fine_tuned_experiments()); }},
          {"median_counts", "OMSel against the bitonic sort", median_counts},
          {"cost_shares", "The share of attn_out, ffn_up and ffn_down in a layer of 128 tokens", cost_shares},
          {"pre_softmax_gain", "The gain of dropping before softmax", pre_softmax_gain},
          {"per_layer", "MRPC under BOLT on the LAN, by layer", per_layer},
          {"networks", "MRPC under BOLT, from the fastest network to the slowest", networks}};
}

}  // namespace secdtd::cli
