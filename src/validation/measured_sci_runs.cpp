#include <map>

#include "costmodel/bolt/packing.hpp"
#include "validation/reference_runs.hpp"
#include "validation/validate.hpp"

namespace secdtd {
namespace {

void add_bytes(CheckGroup& group, const std::string& label, const Traffic& model, const Traffic& measured, Role role) {
  for (const Party receiver : both_parties) {
    const Bytes reference = Traffic(measured).from(peer_of(receiver));
    const Bytes modelled = Traffic(model).from(peer_of(receiver));
    if (reference.count + modelled.count > 0) {
      group.checks.push_back(
          {fmt::format("{}, to {}", label, name_of(receiver)), modelled.real(), reference.real(), role});
    }
  }
}

void add_flights(CheckGroup& group, const std::string& label, const Traffic& model, const Traffic& measured,
                 Role role) {
  if (measured.flights > 0)
    group.checks.push_back({label, static_cast<double>(model.flights), static_cast<double>(measured.flights), role});
}

Traffic traffic_of(const CsvRow& row) {
  return {{row.count("bytes_to_server")},
          {row.count("bytes_to_client")},
          row.text("flights").empty() ? 0 : row.count("flights")};
}

bool is_slow(const sim::Network& network) {
  return network.bandwidth.bits_per_second <= 400e6 || network.rtt.count() >= 0.02;
}

struct Groups {
  CheckGroup primitive_bytes{"SCI primitives, bytes", "B", 0, 0};
  CheckGroup primitive_flights{"SCI primitives, flights", "flights", 0, 0};
  CheckGroup operator_bytes{"BOLT operators, bytes", "B", 0, 0};
  CheckGroup operator_flights{"BOLT operators, flights", "flights", 0, 0};
  CheckGroup he_operations{"BOLT HE stages, operations", "operations", 0, 0};
  CheckGroup stage_bytes{"BOLT and Iron stages, bytes", "B", 0.1, 2};
  CheckGroup head_bytes{"BOLT and Iron heads, bytes", "B", 0.5, 0.5};
  CheckGroup layer_bytes{"BOLT and Iron layers, bytes", "B", 0.1, 0.5};
  CheckGroup layer_flights{"BOLT and Iron layers, flights", "flights", 0.5, 2.5};
  CheckGroup slow_operators{"BOLT's operators on a slow link, time", "s", 2, 3};
  CheckGroup slow_layer{"BOLT's layer on a slow link, time of every stage", "s", 2, 25};
  CheckGroup replays{"BOLT's message logs on a slow link, time", "s", 1.5, 3};
  CheckGroup fast_links{"BOLT and Iron on fast links, time", "s", 14, 80};
};

void check_primitives(const Machine& machine, Groups& groups) {
  for (const CsvRow& row : reference_rows("primitives.csv")) {
    const Traffic model = cost_alone(primitive_stage(row, machine), {"", Rate{1e9}}).traffic;
    const std::string label = fmt::format("{} ({} bits, {}) on {}", row.text("primitive"), row.text("bits"),
                                          row.text("extra"), row.text("batch"));
    add_bytes(groups.primitive_bytes, label, model, traffic_of(row), Role::derived);
    add_flights(groups.primitive_flights, label, model, traffic_of(row), Role::derived);
  }
}

void check_operators(const Machine& machine, Groups& groups) {
  for (const CsvRow& row : reference_rows("operators.csv")) {
    const sim::Network network = network_of(row);
    const sim::Cost cost = cost_alone(operator_stage(row, machine), network);
    const std::string& name = row.text("operator");
    const std::size_t tokens = row.count("tokens");
    const std::string label =
        fmt::format("{}, {} tokens{}", name, tokens, row.count("workers") > 1 ? ", 32 workers" : "");
    if (!is_shaped(row)) {
      // Recipes were read off the shortest run, and checked against the others as they were written.
      const Role role = tokens == (name == "tanh" ? 1 : 16) ? Role::derived : Role::seen;
      add_bytes(groups.operator_bytes, label, cost.traffic, traffic_of(row), role);
      add_flights(groups.operator_flights, label, cost.traffic, traffic_of(row), role);
    }
    const Role role = row.count("workers") > 1 ? Role::seen : Role::fitted;
    const std::string on_link = fmt::format("{}, {}", label, network.name);
    const Seconds wall{row.number("wall_s")};
    (is_slow(network) ? groups.slow_operators : groups.fast_links)
        .checks.push_back(time_check(on_link, cost, network, wall, role));
    if (is_slow(network) && tokens == 16) {
      const Prediction replay = predict_replay(load_trace(fmt::format("bolt-{}-16", name), ""), network, 1);
      groups.replays.checks.push_back(time_check(on_link, replay.run.total, network, wall, Role::seen));
    }
  }
}

void check_he_operations(Groups& groups) {
  for (const CsvRow& row : reference_rows("he_operations.csv")) {
    const bolt::Packing packing(8192, row.count("tokens"));
    const auto product = [&](std::size_t inputs, std::size_t outputs) {
      return packing.weight_product(inputs, outputs, outputs, true);
    };
    const std::map<std::string, seal::Operations> stages{{"qkv_projection", product(768, 2304)},
                                                         {"qk_matmul", packing.queries_times_keys(768, 12)},
                                                         {"sv_unpack_diagonals", packing.unpack_diagonals(12)},
                                                         {"sv_matmul", packing.probabilities_times_values(768)},
                                                         {"out_projection", product(768, 768)},
                                                         {"ffn_up", product(768, 3072)},
                                                         {"ffn_down", product(3072, 768)}};
    const seal::Operations& model = stages.at(row.text("stage"));
    for (const auto& [column, count] : {std::pair{"key_switches", model.key_switches},
                                        {"plain_products", model.weight_products + model.mask_products},
                                        {"cipher_products", model.cipher_products},
                                        {"relinearisations", model.relinearisations}}) {
      if (count + row.count(column) == 0) continue;
      groups.he_operations.checks.push_back(
          {fmt::format("{}, {} tokens, {}", row.text("stage"), row.text("tokens"), column), static_cast<double>(count),
           row.number(column), Role::derived});
    }
  }
}

/// Checks whose parts add up to the layer, and last the whole. Each stage's CPU time was part of the fit.
std::vector<Check> times_of_layer(const LayerRun& run, const Prediction& prediction) {
  // A shorter stage is one message or less, and where the log ends it depends on which party is ahead.
  constexpr Seconds shortest_alone{1};
  struct Sum {
    sim::Cost cost;
    Seconds wall{};
  };
  std::vector<Check> checks;
  const auto add = [&](std::string_view name, const Sum& sum) {
    checks.push_back(time_check(fmt::format("{}: {}", run.label, name), sum.cost, network_of(run.rows.front()),
                                sum.wall, Role::fitted));
  };
  Sum short_stages;
  Sum layer;
  for (const CsvRow& row : run.rows) {
    if (row.text("scope") != "layer") continue;
    const Sum stage{cost_of_detail(prediction, row.text("stage")).value_or(sim::Cost{}), Seconds{row.number("wall_s")}};
    layer.cost += stage.cost;
    layer.wall += stage.wall;
    if (stage.wall >= shortest_alone) {
      add(row.text("stage"), stage);
    } else {
      short_stages.cost += stage.cost;
      short_stages.wall += stage.wall;
    }
  }
  add("all stages under a second", short_stages);
  add("whole layer", layer);
  return checks;
}

void check_layer(const LayerRun& run, const Machine& machine, Groups& groups) {
  const Prediction prediction = predict_layer_run(run, machine);
  const sim::Network network = network_of(run.rows.front());
  std::map<std::string, Traffic> measured;
  std::map<std::string, sim::Cost> model;
  for (const CsvRow& row : run.rows) {
    const std::string& scope = row.text("scope");
    measured[scope] += traffic_of(row);
    const std::optional<sim::Cost> cost = cost_of_detail(prediction, row.text("stage"));
    if (!cost) continue;
    model[scope] += *cost;
    const std::string label = fmt::format("{}: {}", run.label, row.text("stage"));
    if (scope != "head") add_bytes(groups.stage_bytes, label, cost->traffic, traffic_of(row), Role::derived);
  }
  add_bytes(groups.stage_bytes, run.label + ": set-up", prediction.setup.traffic, measured["setup"], Role::derived);
  if (measured.contains("head"))
    add_bytes(groups.head_bytes, run.label, model["head"].traffic, measured["head"], Role::derived);
  add_bytes(groups.layer_bytes, run.label, model["layer"].traffic, measured["layer"], Role::derived);
  add_flights(groups.layer_flights, run.label, model["layer"].traffic, measured["layer"], Role::derived);
  const std::vector<Check> times = times_of_layer(run, prediction);
  if (is_slow(network)) {
    groups.slow_layer.checks.insert(groups.slow_layer.checks.end(), times.begin(), times.end());
  } else {
    groups.fast_links.checks.push_back(times.back());
  }
}

}  // namespace

CheckGroups check_measured_sci_runs(const Machine& machine) {
  Groups groups;
  check_primitives(machine, groups);
  check_operators(machine, groups);
  check_he_operations(groups);
  for (const LayerRun& run : reference_layer_runs()) check_layer(run, machine, groups);
  for (Check& check : groups.replays.checks) check.framework = "trace";
  return {groups.primitive_bytes, groups.primitive_flights, groups.operator_bytes, groups.operator_flights,
          groups.he_operations,   groups.stage_bytes,       groups.head_bytes,     groups.layer_bytes,
          groups.layer_flights,   groups.slow_operators,    groups.slow_layer,     groups.replays,
          groups.fast_links};
}

}  // namespace secdtd
