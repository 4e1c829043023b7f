#include <algorithm>

#include "benchmarks.hpp"
#include "inference/drop_recording.hpp"
#include "inference/formats.hpp"
#include "inference/score_selection.hpp"
#include "protocols/math/row_maximum.hpp"
#include "validation/reference_runs.hpp"

namespace secdtd::bench {
namespace {

constexpr std::size_t tokens = 128;
constexpr ProtocolOptions for_slow_links{Arithmetic::lean, OtKind::silent};

/// The run with the median time, over seeds.
Measurement median_run(std::size_t runs, const std::function<Measurement(PerParty<Block>)>& run) {
  std::vector<Measurement> all;
  for (std::uint64_t seed = 1; seed <= runs; ++seed) all.push_back(run(make_seeds(seed)));
  std::sort(all.begin(), all.end(), [](const auto& a, const auto& b) { return a.online_time < b.online_time; });
  return all[runs / 2];
}

/// The real BOLT's row for an operator at 128 tokens, with one worker.
CsvRow bolt_row(std::string_view name, std::string_view bandwidth = "") {
  const std::vector<CsvRow> rows = reference_rows("operators.csv");
  return *std::find_if(rows.begin(), rows.end(), [&](const CsvRow& row) {
    return row.text("operator") == name && row.count("tokens") == tokens && row.text("bandwidth_mbps") == bandwidth;
  });
}

std::vector<std::int64_t> uniform(std::size_t count, int bits, Random& random) {
  std::vector<std::int64_t> values(count);
  for (std::int64_t& value : values) value = to_signed(random.word(), bits);
  return values;
}

Record operator_row(std::string_view name, std::size_t elements, int bits,
                    const std::function<void(Engine&, const Shares&)>& protocol) {
  Random random({1});
  const auto shares = split_into_shares(uniform(elements, formats::activation.fraction + 3, random), random);
  const Measurement ours = median_run(3, [&](PerParty<Block> seeds) {
    return run_both({.seeds = seeds, .protocol = for_slow_links}, [&](TwoPartyEngine& engine) {
      const auto run = [&](Engine& on) {
        const Shares x = input_shares(on, shares, bits);
        on.begin_stage({std::string(name)});
        protocol(on, x);
      };
      engine.prepare(run);
      run(engine);
    });
  });
  const CsvRow bolt = bolt_row(name);
  return {{"operator", name},
          {"seconds", ours.online_time},
          {"bolt_time", Seconds{bolt.number("wall_s")}},
          {"bytes", ours.online.total()},
          {"bolt_bytes", Bytes{bolt.count("bytes_to_server") + bolt.count("bytes_to_client")}},
          {"flights", ours.online.flights},
          {"bolt_flights", bolt.count("flights")}};
}

}  // namespace

Table drop() {
  Table table;
  const auto add = [&](std::string_view what, const DropSettings& settings, const std::optional<sim::Network>& link) {
    const Measurement run = median_run(3, [&](PerParty<Block> seeds) {
      const ProtocolOptions protocol{Arithmetic::lean, link ? OtKind::silent : OtKind::softspoken};
      return record_drop(load_shape("bert-base"), tokens, {tokens / 2, settings},
                         {.seeds = seeds, .shaping = link, .protocol = protocol});
    });
    table.push_back({{"drop_of_128_tokens", what},
                     {"seconds", run.online_time},
                     {"offline", run.offline_time},
                     {"bytes", run.online.total()},
                     {"flights", run.online.flights}});
  };
  add("OMSel, unshaped", {}, std::nullopt);
  add("OMSel, wan", {}, sim::load_network("wan"));
  add("rank, wan", {.select = {SelectMethod::rank}}, sim::load_network("wan"));
  return table;
}

Table operators() {
  constexpr std::size_t rows = 12 * tokens;
  constexpr int fraction = formats::activation.fraction;
  constexpr int logit_bits = logit_ring(formats::activation);
  constexpr int bits = formats::activation.bits();
  const auto ones = [] { return std::vector<std::int64_t>(768, 1 << fraction); };
  return {operator_row("rowmax", rows * tokens, logit_bits,
                       [](Engine& engine, const Shares& x) { row_maximum(engine, x, rows); }),
          operator_row("softmax", rows * tokens, logit_bits,
                       [](Engine& engine, const Shares& x) { softmax(engine, x, rows, fraction); }),
          operator_row("gelu", tokens * 3072, bits, [](Engine& engine, const Shares& x) { gelu(engine, x, fraction); }),
          operator_row(
              "layernorm", tokens * 768, formats::residual.bits(),
              [&](Engine& engine, const Shares& x) { layer_norm(engine, x, tokens, formats::norm, 0, ones, ones); }),
          operator_row("tanh", tokens * 768, bits, [](Engine& engine, const Shares& x) { tanh(engine, x, fraction); })};
}

/// On a shaped WAN. Compaction moves what SecDTD's does in BERT-base, which is more than BOLT's prune moves.
Table selection() {
  const sim::Network wan = sim::load_network("wan");
  const auto time_from = [&](const DropSettings& settings, std::size_t runs, std::string_view last_stage) {
    std::vector<Seconds> times;
    for (std::uint64_t seed = 1; seed <= runs; ++seed) {
      using Clock = std::chrono::steady_clock;
      std::map<std::string, Clock::time_point> began;
      record_drop(load_shape("bert-base"), tokens, {tokens / 2, settings},
                  {make_seeds(seed), false, wan, [&](const StageLabel& label) { began[label.name] = Clock::now(); },
                   for_slow_links});
      times.emplace_back((last_stage == "select" ? began.at("compact") : Clock::now()) - began.at("select"));
    }
    std::sort(times.begin(), times.end());
    return times[runs / 2];
  };
  const auto row = [](std::string_view run, Seconds time) { return Record{{"on_the_wan", run}, {"seconds", time}}; };
  const SelectSettings rank{SelectMethod::rank};
  return {
      row("select by bitonic", time_from({.select = {SelectMethod::bitonic}}, 1, "select")),
      row("select by omsel, median of 3", time_from({}, 3, "select")),
      row("select by rank", time_from({.select = rank}, 1, "select")),
      row("rank and butterfly compaction", time_from({.select = rank}, 1, "compact")),
      row("rank and one-hot compaction", time_from({.select = rank, .compact = CompactMethod::one_hot}, 1, "compact")),
      row("the real BOLT's prune", Seconds{bolt_row("prune", "200").number("wall_s")})};
}

}  // namespace secdtd::bench
