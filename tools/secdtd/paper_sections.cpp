#include "paper_sections.hpp"

#include "report/prediction_tables.hpp"
#include "validation/paper_studies.hpp"

namespace secdtd::cli {
namespace {

Decimal error_of(double ours, double paper) { return percent(symmetric_error(ours, paper)); }

PaperResult experiments(const std::vector<Experiment>& all) {
  Table table;
  for (const Experiment& each : all) {
    const double paper = each.paper_speedup();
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
  return {table,
          "Inferred layers are the plan nearest to the paper's result for BOLT on the LAN. Only BOLT's speed-ups on "
          "the slow links are held out, and not MRPC's. " +
              against_simpler_rules(all, "bolt")};
}

PaperResult schemes() {
  const SchemeStudy study = study_schemes();
  Table table;
  for (const SchemeStudy::Row& row : study.rows) {
    table.push_back({{"scheme", row.scheme},
                     {"network", row.network},
                     {"paper_seconds", row.paper_time},
                     {"our_seconds", row.time},
                     {"error", error_of(row.time.count(), row.paper_time.count())}});
  }
  return {table, fmt::format("SecDTD drops at {} (inferred), and word elimination at layer 1. The paper gives no "
                             "counts for CipherPrune, so it has those of its own README, and batched compaction.",
                             study.drop_layers)};
}

PaperResult median_counts() {
  Table table;
  for (const MedianCount& row : study_median_counts()) {
    const RoundCount& rounds = row.omsel_rounds;
    table.push_back({{"task", row.task},
                     {"tokens", row.tokens},
                     {"paper_bitonic", row.paper_bitonic},
                     {"bitonic", row.bitonic},
                     {"paper_omsel", row.paper_omsel},
                     {"omsel", row.omsel},
                     {"omsel_in_play", rounds.in_play > 0 ? Value(rounds.in_play) : Value()},
                     {"rounds", rounds.rounds},
                     {"paper_speedup", times(row.paper_speedup)},
                     {"speedup", times(row.speedup)}});
  }
  return {table,
          "Comparisons for one median. An oblivious round compares all N values; counting only those in play comes "
          "near the paper's figures. Our speed-up is in time, at BOLT's prices on the WAN."};
}

PaperResult cost_shares() {
  Table table;
  for (const CostShare& row : study_cost_shares()) {
    table.push_back({{"setting", row.setting},
                     {"paper_share", percent(100 * row.paper_share, 0)},
                     {"share", percent(100 * row.share, 0)}});
  }
  return {table, "The paper does not say on which network it measured."};
}

PaperResult pre_softmax_gain() {
  Table table;
  for (const PreSoftmaxGain& gain : study_pre_softmax_gain()) {
    Record& row = table.emplace_back(Record{{"framework", gain.framework}, {"tokens", gain.tokens}});
    for (std::size_t i = 0; i < paper_networks.size(); ++i)
      row.push_back({paper_networks.at(i), times(gain.gains.at(i))});
    row.push_back({"paper", gain.paper_gain ? Value(times(*gain.paper_gain)) : Value()});
  }
  return {table,
          "The dropping layer's time with word elimination over its time with SecDTD. The paper's text also has \"up "
          "to 206%\" for 32 to 512 tokens."};
}

PaperResult per_layer() {
  const std::size_t cores = load_machine(paper_machine, "bolt").cores;
  const Forecast prediction{study_layers(), error_bar_for({"bolt", paper_machine, Reach::extrapolated}, cores),
                            error_bar_for({"bolt", paper_machine}, cores)};
  return {by_layer(prediction),
          fmt::format("The speed-up is {:.2f}x. The paper's text says more than 3.75x, and its table 3.53x.",
                      prediction.speedup())};
}

PaperResult networks() {
  Table table;
  for (const NetworkShares& row : study_networks()) {
    table.push_back({{"network", row.network},
                     {"baseline_seconds", row.baseline},
                     {"secdtd_seconds", row.time},
                     {"speedup", times(row.baseline / row.time)},
                     {"nonlinear_in_baseline", percent(100 * row.nonlinear_in_baseline, 0)},
                     {"nonlinear_with_drop", percent(100 * row.nonlinear_with_drop, 0)},
                     {"drop_overhead", percent(100 * row.dropping / row.time, 2)},
                     {"compaction_alone", percent(100 * row.compaction / row.time, 2)}});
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
