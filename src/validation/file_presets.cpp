#include <algorithm>

#include "validation/reference_runs.hpp"
#include "validation/validate.hpp"

namespace secdtd {
namespace {

constexpr std::size_t nimbus_tokens = 128;

sim::Network any_network() { return sim::load_network("lan"); }

ModelShape one_block(std::size_t hidden, std::size_t heads, std::size_t ffn) {
  return {"block", 1, hidden, heads, ffn};
}

Predictor predictor_for(const std::string& framework, ModelShape model, const char* changes = "{}") {
  System system = make_system(framework, "bert-base", std::string(default_machine));
  system.model = std::move(model);
  system.framework.parameters.apply(JsonValue::parse({"the reference's settings", changes}));
  return Predictor(std::move(system));
}

Prediction predict_block(Predictor& predictor, std::size_t tokens) {
  return predictor.predict(with_own_settings(make_drop_plan(DropScheme::none, "1", tokens, 1)), any_network());
}

/// The sum of the stages for which `wanted` holds.
template <typename Wanted>
sim::Cost sum_of(const std::vector<sim::StageCost>& stages, const Wanted& wanted) {
  sim::Cost sum;
  for (const sim::StageCost& each : stages) {
    if (wanted(*each.stage)) sum += each.cost;
  }
  return sum;
}

sim::Cost crypten_block(const CsvRow& row) {
  ModelShape model = one_block(row.count("columns"), row.count("heads"), row.count("inner"));
  if (row.text("name") == "llama") {
    model.attention = {
        .key_value_heads = row.count("key_value_heads"), .causal = true, .positions = PositionKind::rotary};
    model.norm = {.kind = NormKind::rms, .place = NormPlace::before};
    model.activation = Activation::silu;
    model.gated = true;
  }
  Predictor predictor = predictor_for("crypten", std::move(model));
  return sum_of(predict_block(predictor, row.count("rows")).run.stages,
                [](const sim::Stage& stage) { return stage.name != "input" && stage.name != "head"; });
}

sim::Cost crypten_alone(Predictor& predictor, const CsvRow& row) {
  const std::string& name = row.text("name");
  const std::vector<std::string> primitives = predictor.cost_model().own_primitives();
  if (std::count(primitives.begin(), primitives.end(), name) > 0) {
    const Call sizes{.count = row.count("columns"), .bits = 64, .out_bits = 64};
    return predictor.predict([&](const CostModel& model) { return model.own_primitive(name, sizes); }, any_network())
        .run.total;
  }
  Operator op = operator_named(name);
  op.rows = row.count("rows");
  op.inner = row.count("inner");
  op.columns = row.count("columns");
  op.batch = row.count("batch");
  return predictor.predict(op, {}, any_network()).run.total;
}

struct CrypTenGroups {
  CheckGroup bytes;
  CheckGroup rounds;
  CheckGroup dealer;
  CheckGroup cpu;

  CrypTenGroups(std::string_view subject, double median_cpu, double worst_cpu)
      : bytes{fmt::format("CrypTen's {}, bytes", subject), "B", 0, 0},
        rounds{fmt::format("CrypTen's {}, rounds", subject), "", 0, 0},
        dealer{fmt::format("CrypTen's {}, the dealer's bytes", subject), "B", 0.2, 2.5},
        cpu{fmt::format("CrypTen's {}, CPU time", subject), "s", median_cpu, worst_cpu} {}

  void add(const CsvRow& row, const sim::Cost& cost, Role of_counts, Role of_times) {
    const std::string label = fmt::format("{}, {} x {}", row.text("name"), row.text("rows"), row.text("columns"));
    bytes.checks.push_back({label, cost.traffic.total().real(), row.number("bytes"), of_counts});
    rounds.checks.push_back({label, static_cast<double>(cost.traffic.flights), row.number("rounds"), of_counts});
    // The counter also has about 250 bytes for each request to the dealer, which swamp a small batch.
    if (row.number("dealer_bytes") > 1e4 * row.number("rounds"))
      dealer.checks.push_back({label, cost.dealer.real(), row.number("dealer_bytes"), of_counts});
    cpu.checks.push_back({label, (cost.cpu.server + cost.cpu.client).count(),
                          row.number("server_cpu_s") + row.number("client_cpu_s"), of_times});
  }
};

/// Nimbus's paper has one figure for the three projections.
bool is_nimbus_part(std::string_view stage, std::string_view part) {
  return part == "qkv" ? stage == "project_qk" || stage == "project_v" : stage == part;
}

}  // namespace

CheckGroups check_crypten() {
  CrypTenGroups parts("primitives and operators", 18, 70);
  CrypTenGroups blocks("whole blocks", 13, 25);
  Predictor predictor = predictor_for("crypten", load_shape("bert-base"));
  for (const CsvRow& row : reference_rows("crypten_runs.csv")) {
    if (row.text("group") == "blocks") {
      blocks.add(row, crypten_block(row), Role::predicted, Role::predicted);
    } else {
      parts.add(row, crypten_alone(predictor, row), Role::derived, Role::fitted);
    }
  }
  return {parts.bytes, parts.rounds, parts.dealer, parts.cpu, blocks.bytes, blocks.rounds, blocks.dealer, blocks.cpu};
}

CheckGroups check_nimbus() {
  CheckGroup products{"Nimbus's paper, bytes of linear layers", "B", 4, 4};
  CheckGroup weights{"Nimbus's paper, bytes of encrypted weights", "B", 4, 4};
  CheckGroup functions{"Nimbus's paper, bytes of softmax and GELU", "B", 10, 10};
  for (const CsvRow& row : reference_rows("nimbus_paper.csv")) {
    const std::size_t hidden = row.count("hidden");
    const std::string& part = row.text("part");
    // Nimbus's benchmark runs softmax and GELU wholly in the small ring, and so never widens their results.
    const bool is_function = part == "softmax" || part == "gelu";
    Predictor predictor = predictor_for("nimbus", one_block(hidden, hidden / 64, 4 * hidden),
                                        is_function ? R"({"ring_bits": 32, "fraction_bits": 12})" : "{}");
    Check check{fmt::format("{}, hidden size {}", part, hidden), 0, row.number("mib") * 0x1p20, Role::derived};
    const Prediction block = predict_block(predictor, nimbus_tokens);
    if (row.text("table") == "4") {
      check.model =
          sum_of(block.setup_stages, [&](const sim::Stage& stage) { return is_nimbus_part(stage.detail, part); })
              .traffic.total()
              .real();
      weights.checks.push_back(check);
    } else if (is_function) {
      // The paper and the code differ in one product each, and the choice between them was made by these figures.
      check.role = Role::fitted;
      check.model = sum_of(block.run.stages, [&](const sim::Stage& stage) { return stage.detail == part; })
                        .traffic.total()
                        .real();
      functions.checks.push_back(check);
    } else {
      // The table leaves out the truncation that follows.
      const auto is_product = [&](const sim::Stage& stage) {
        return stage.name != "convert" && is_nimbus_part(stage.detail, part);
      };
      check.model = sum_of(block.run.stages, is_product).traffic.total().real();
      products.checks.push_back(check);
    }
  }
  return {products, weights, functions};
}

}  // namespace secdtd
