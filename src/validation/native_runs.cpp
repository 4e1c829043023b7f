#include "base/parse.hpp"
#include "base/text.hpp"
#include "validation/reference_runs.hpp"
#include "validation/validate.hpp"

namespace secdtd {

CheckGroups check_native_runs() {
  CheckGroup traffic{"Our protocols, bytes and flights", "", 0, 0};
  CheckGroup slow_links{"Our protocols on slow links, time", "s", 2, 7};
  CheckGroup lan{"Our protocols on the LAN, time", "s", 8, 10};
  for (const CsvRow& row : reference_rows("native_runs.csv")) {
    System system = make_system("native", row.text("model"), std::string(default_machine));
    system.model.layers = row.count("layers");
    system.workload.new_tokens = row.count("new_tokens");
    system.machine.native.ot = parse_enum<OtKind>(row.text("ot"), row.where("ot"), ot_kind_names);
    const std::string& layers = row.text("drop_layers");
    const DropPlan plan = make_drop_plan(layers.empty() ? DropScheme::none : DropScheme::secdtd, layers,
                                         row.count("tokens"), system.model.layers);
    RoundTable rounds;
    const std::vector<std::string_view> counts = split(row.text("rounds"), ' ');
    for (const LayerTokens layer : plan.layers) {
      if (layer.drops())
        rounds.sizes.push_back(
            {layer, {parse_count(counts.at(rounds.sizes.size()), row.where("rounds"), 1, most_tokens)}});
    }
    RoundCounts known = *system.rounds;
    known.add_table(rounds, "the run");
    system.rounds = std::make_shared<const RoundCounts>(std::move(known));

    const sim::Network network = sim::load_network(row.text("network"));
    const sim::Cost cost = Predictor(system).predict(with_own_settings(plan), network).run.total;
    const std::string label =
        fmt::format("{}, {} layers, {} tokens, drop at {}, {}", system.model.name, system.model.layers, plan.tokens(),
                    layers.empty() ? "none" : layers, row.text("network"));
    // Two constants of the protocols were tuned for the whole BERT's predicted times on the WAN. No unit time was.
    const Role role = row.count("layers") == 12 ? Role::seen : Role::predicted;
    traffic.checks.push_back(
        {label + ", to server", cost.traffic.to_server.real(), row.number("bytes_to_server"), Role::predicted});
    traffic.checks.push_back(
        {label + ", to client", cost.traffic.to_client.real(), row.number("bytes_to_client"), Role::predicted});
    traffic.checks.push_back(
        {label + ", flights", static_cast<double>(cost.traffic.flights), row.number("flights"), Role::predicted});
    CheckGroup& times = row.text("network") == "lan" ? lan : slow_links;
    times.checks.push_back(time_check(label, cost, network, Seconds{row.number("seconds")}, role));
  }
  return {traffic, slow_links, lan};
}

}  // namespace secdtd
