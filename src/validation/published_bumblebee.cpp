#include <functional>
#include <map>

#include "costmodel/bumblebee/operators.hpp"
#include "validation/reference_runs.hpp"
#include "validation/validate.hpp"

namespace secdtd {
namespace {

using bumblebee::Batch;

constexpr double mebibyte = 0x1p20;
constexpr const char* thesis_machine = "bumblebee-thesis";

bumblebee::ProductPlan plan_of(const CsvRow& row, const bumblebee::HePrices& he) {
  return bumblebee::plan_product({row.count("rows"), row.count("inner"), row.count("columns")}, 1, he.degree,
                                 he.ciphertext_price);
}

/// The model's counterpart of a row of spu_runs.csv or bumblebee_log.csv, on `rows` elements or rows, over loopback.
sim::Cost cost_of_case(const std::string& name, const CsvRow& row, std::size_t rows, const Parameters& parameters,
                       const Machine& machine) {
  const bumblebee::Prices prices(parameters, machine);
  const bumblebee::Recipes recipes(parameters, {});
  bumblebee::Conversation conversation(prices);
  const auto matrices = [&](bool both_shared) {
    return [&, both_shared](Batch) { conversation.matrix_product(plan_of(row, prices.he), both_shared); };
  };
  const auto rescaled = [](void (Batch::*product)() const) {
    return [product](Batch batch) {
      (batch.*product)();
      batch.rescale();
    };
  };
  const std::map<std::string, std::function<void(Batch)>> cases{
      {"truncate", [](Batch batch) { batch.rescale(); }},
      {"compare", [](Batch batch) { batch.compare(batch.format().bits); }},
      {"equal", [](Batch batch) { batch.equal(batch.format().bits); }},
      {"maximum", bumblebee::maximum},
      {"multiply", rescaled(&Batch::multiply)},
      {"multiply_private", rescaled(&Batch::multiply_by_weights)},
      {"reciprocal", bumblebee::reciprocal},
      {"divide", bumblebee::divide},
      {"inverse_square_root", bumblebee::inverse_square_root},
      {"tanh", bumblebee::tanh},
      {"stock_gelu", [&](Batch batch) { bumblebee::gelu(batch, recipes); }},
      {"gelu", [&](Batch batch) { bumblebee::gelu(batch, recipes); }},
      {"negative_exp", [&](Batch batch) { bumblebee::negative_exp(batch, recipes); }},
      {"layer_norm", [&](Batch batch) { bumblebee::layer_norm(batch, row.count("columns"), recipes); }},
      {"weight_product", matrices(false)},
      {"share_product", matrices(true)}};
  // The package runs a batch of products one by one.
  for (std::size_t turn = 0; turn < (row.has("batch") ? row.count("batch") : 1); ++turn)
    cases.at(name)({conversation, rows, recipes.format});
  const auto graph = sim::StageGraph::in_sequence({make_stage(name, "", 0, conversation.take_scripts())});
  return sim::run_graph(graph, {"loopback", Rate{40e9}, Seconds{50e-6}}, machine.cores, {}).stages.front();
}

CheckGroups check_spu_runs() {
  CheckGroup bytes{"SPU's primitives, bytes", "B", 0.1, 18};
  CheckGroup flights{"SPU's primitives, flights", "flights", 10, 16};
  CheckGroup cpu{"SPU's primitives, CPU time", "s", 10, 45};
  const Machine machine = load_machine(std::string(default_machine), "bumblebee");
  const Parameters with_refills =
      changed(load_framework("bumblebee").parameters, R"({"fused_cross_terms": true, "erf_gelu": true})");
  const Parameters without_refills = changed(with_refills, R"({"ot_refill_correlations": 1000000000000000})");
  double idle = 0;
  for (const CsvRow& row : reference_rows("spu_runs.csv")) {
    const std::string& name = row.text("case");
    const double seconds = row.number("server_s") + row.number("client_s");
    if (name == "nothing") {
      idle = seconds;
      continue;
    }
    const Parameters& parameters = row.text("refills") == "yes" ? with_refills : without_refills;
    const sim::Cost cost = cost_of_case(name, row, row.count("rows"), parameters, machine);
    const std::string label =
        fmt::format("{} {}x{}x{}", name, row.text("rows"), row.text("inner"), row.text("columns"));
    // The other recipes were read off the library's profile of these very runs.
    const Role recipe = name.ends_with("_product") ? Role::predicted : Role::derived;
    bytes.checks.push_back(
        {label, cost.traffic.total().real(), row.number("bytes_to_server") + row.number("bytes_to_client"), recipe});
    cpu.checks.push_back({label, (cost.cpu.server + cost.cpu.client).count(), seconds - idle, role_of(row)});
    if (row.text("flights").empty()) continue;
    const auto modelled = static_cast<double>(cost_of_case(name, row, 16, parameters, machine).traffic.flights);
    flights.checks.push_back({name, modelled, row.number("flights"), Role::derived});
  }
  return {bytes, flights, cpu};
}

CheckGroups check_log() {
  CheckGroup products{"BumbleBee's logged products, bytes", "B", 0.1, 0.5};
  // A memory recorder slowed the logged runs, so only the ratio of their times is compared.
  CheckGroup gains{"BumbleBee's logged products, gain from 16 threads", "x", 5, 18};
  CheckGroup operators{"BumbleBee's logged operators, bytes", "B", 6, 6};
  const Machine machine = load_machine(thesis_machine, "bumblebee");
  Parameters parameters = load_framework("bumblebee").parameters;
  if (machine.variant_parameters) parameters.apply(*machine.variant_parameters);
  const bumblebee::HePrices he(parameters, machine);
  for (const CsvRow& row : reference_rows("bumblebee_log.csv")) {
    const std::string& name = row.text("operator");
    const double first = row.number("first_mib") * mebibyte;
    const double second = row.number("second_mib") * mebibyte;
    if (name != "product") {
      const Traffic traffic = cost_of_case(name, row, row.count("rows"), parameters, machine).traffic;
      operators.checks.push_back({name + ", to server", traffic.to_server.real(), first, Role::seen});
      operators.checks.push_back({name + ", to client", traffic.to_client.real(), second, Role::seen});
      continue;
    }
    const std::string label = fmt::format("{}x{}x{}", row.text("rows"), row.text("inner"), row.text("columns"));
    const bumblebee::ProductPlan plan = plan_of(row, he);
    // The two ciphertext sizes were read off this log.
    products.checks.push_back({label + ", request", (he.request_size * plan.requests).real(), first, Role::derived});
    products.checks.push_back({label + ", reply", (he.reply_size * plan.replies).real(), second, Role::derived});
    if (row.text("seconds").empty()) continue;
    const auto time_with = [&](std::size_t threads) {
      Machine limited = machine;
      limited.workers = threads;
      return cost_of_case("share_product", row, 0, parameters, limited).time.total();
    };
    gains.checks.push_back(
        {label, time_with(1) / time_with(16), row.number("one_thread_seconds") / row.number("seconds"), Role::fitted});
  }
  return checks_of("bumblebee", {products, gains, operators}, thesis_machine);
}

CheckGroups check_whole_runs() {
  CheckGroup bytes{"BumbleBee's whole runs, bytes", "B", 1.5, 2};
  CheckGroup memory{"BumbleBee's whole runs, peak memory", "B", 35, 35};
  CheckGroup thesis_times{"BumbleBee's thesis benchmark, time", "s", 3, 18};
  CheckGroup published_times{"BumbleBee's published times", "s", 28, 40};
  for (const CsvRow& row : reference_rows("bumblebee_runs.csv")) {
    const bool thesis = row.text("source") == "thesis";
    System system = make_system("bumblebee", row.text("model"), thesis ? thesis_machine : std::string(default_machine));
    system.machine.cores = 16;
    system.machine.workers = row.count("workers");
    sim::Network network = network_of(row);
    network.duplex = system.machine.duplex;
    const DropPlan plan = plan_without_drop(row.count("tokens"), system.model.layers);
    Predictor predictor(std::move(system));
    const DropChoice drop = with_own_settings(plan);
    const sim::Cost total = predictor.predict(drop, network).run.total;

    const std::string& quantity = row.text("quantity");
    const std::string run = fmt::format("{}, {}", row.text("source"), row.text("model"));
    if (quantity == "seconds") {
      const std::string label = fmt::format("{}, {}, {} threads", run, network.name, row.text("workers"));
      CheckGroup& group = thesis ? thesis_times : published_times;
      group.checks.push_back(time_check(label, total, network, Seconds{row.number("value")}, role_of(row),
                                        time_without_link(predictor, drop)));
      continue;
    }
    const std::map<std::string, std::pair<CheckGroup*, double>> modelled{
        {"bytes", {&bytes, total.traffic.total().real()}},
        {"bytes_to_server", {&bytes, total.traffic.to_server.real()}},
        {"bytes_to_client", {&bytes, total.traffic.to_client.real()}},
        {"peak_bytes", {&memory, predictor.assess(plan).peak_memory.real()}}};
    modelled.at(quantity).first->checks.push_back(
        {fmt::format("{}, {}", run, quantity), modelled.at(quantity).second, row.number("value"), role_of(row)});
  }
  for (Check& check : thesis_times.checks) check.machine = thesis_machine;
  return {bytes, memory, thesis_times, published_times};
}

}  // namespace

CheckGroups check_bumblebee() {
  CheckGroups all;
  for (const CheckGroups& groups : {check_spu_runs(), check_log(), check_whole_runs()})
    all.insert(all.end(), groups.begin(), groups.end());
  return all;
}

}  // namespace secdtd
