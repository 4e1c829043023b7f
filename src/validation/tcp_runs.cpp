#include <numeric>

#include "base/parse.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"
#include "costmodel/operator_price.hpp"
#include "sim/clients.hpp"
#include "validation/reference_runs.hpp"
#include "validation/tcp_patterns.hpp"
#include "validation/validate.hpp"

namespace secdtd {
namespace {

sim::Network tcp_network_of(const CsvRow& row) {
  sim::Network network{
      fmt::format("{} Mbps, {} ms, {}", row.text("bandwidth_mbps"), row.text("rtt_ms"), row.text("congestion")),
      Rate{row.number("bandwidth_mbps") * 1e6}, Seconds{row.number("rtt_ms") / 1e3}, sim::LinkModel::tcp};
  network.tcp.congestion = parse_enum<sim::Congestion>(row.text("congestion"), row.where(), sim::congestion_names);
  const auto setting = [&](std::string_view column) {
    std::string text = row.text_or(column, "");
    if (!text.empty()) network.name += fmt::format(", {} {}", column, text);
    return text;
  };
  if (const std::string text = setting("loss"); !text.empty()) network.loss = sim::parse_loss(text, row.where());
  if (const std::string text = setting("queue"); !text.empty()) network.queue = sim::parse_queue(text, row.where());
  if (const std::string text = setting("jitter"); !text.empty()) network.jitter = parse_duration(text, row.where());
  if (const std::string text = setting("period"); !text.empty()) network.period = parse_duration(text, row.where());
  if (setting("duplex") == "shared") network.duplex = sim::Duplex::shared;
  if (const std::string text = setting("changes"); !text.empty()) {
    for (const std::string_view change : split(text, ' ')) {
      const std::vector<std::string_view> sides = split(change, '=');
      network.changes.push_back(
          {parse_duration(sides.at(0), row.where()),
           parse_rate(sides.at(1), row.where()).bits_per_second / network.bandwidth.bits_per_second});
    }
  }
  return network;
}

/// BOLT's operators as `secdtd operator` prices them. Our own runs were of the first release's protocols, so its
/// model of them is kept as a trace.
sim::Cost cost_of_program(const CsvRow& row, const Machine& machine, const sim::Network& network) {
  const std::size_t tokens = row.count("tokens");
  if (row.text("program") == "native") {
    const Trace trace =
        read_trace(embedded_file(fmt::format("traces/reference/released-native-layer-{}.json", tokens)));
    return predict_replay(trace, network, trace.cores).run.total;
  }
  System system = make_system(row.text("program"), "bert-base", std::string(default_machine));
  system.model.layers = 1;
  system.machine = machine;
  const std::string& name = row.text("work");
  const ModelShape& model = system.model;
  const OperatorRequest request{.name = name,
                                .rows = name == "softmax" ? model.heads * tokens : tokens,
                                .columns = name == "softmax" ? tokens
                                           : name == "gelu"  ? model.ffn
                                                             : model.hidden};
  Predictor predictor(system);
  return price_operator(predictor, request, network).cost;
}

CheckGroup check_programs(const Machine& machine) {
  CheckGroup group{"BOLT and our protocols over real TCP, time", "s", 7, 35};
  for (const CsvRow& row : reference_rows("tcp_programs.csv")) {
    const sim::Network network = tcp_network_of(row);
    group.checks.push_back(time_check(
        fmt::format("{} {}, {} tokens, {}", row.text("program"), row.text("work"), row.text("tokens"), network.name),
        cost_of_program(row, machine, network), network, Seconds{row.number("seconds")}, role_of(row)));
    group.checks.back().framework = row.text("program");
  }
  return group;
}

Seconds mean_latency(const CsvRow& row, const sim::Workload& workload, const sim::Network& network) {
  std::vector<Seconds> arrivals(row.count("clients"));
  for (std::size_t i = 1; i < arrivals.size(); ++i) arrivals[i] = arrivals[i - 1] + Seconds{row.number("interval_s")};
  const std::vector<Seconds> latencies = sim::serve_clients(workload, arrivals, network, 1);
  return std::accumulate(latencies.begin(), latencies.end(), Seconds{}) / static_cast<double>(latencies.size());
}

CheckGroups check_patterns() {
  CheckGroup plain{"Patterns over real TCP, time", "s", 4.5, 33};
  CheckGroup lossy{"Patterns over real TCP with loss or a short queue, time", "s", 5, 38};
  CheckGroup varying{"Patterns over real TCP with jitter or changing bandwidth, time", "s", 7, 16};
  CheckGroup shared{"Several clients over real TCP, time", "s", 22, 52};
  for (const CsvRow& row : reference_rows("tcp_patterns.csv")) {
    const sim::Network network = tcp_network_of(row);
    const bool is_trace = row.text("pattern").empty();
    const sim::Workload workload =
        is_trace ? replay_of(load_trace(row.text("trace"), "")).online : tcp_pattern(row.text("pattern"));
    const bool has_clients = !row.text("clients").empty();
    Check check = time_check(
        fmt::format("{}{}, {}", row.text(is_trace ? "trace" : "pattern"),
                    has_clients ? fmt::format(" for {} clients", row.text("clients")) : "", network.name),
        sim::Simulator(network, 1).run(workload).total, network, Seconds{row.number("seconds")}, role_of(row));
    if (has_clients) check.model = mean_latency(row, workload, network).count();
    const bool drops = !row.text("loss").empty() || !row.text("queue").empty();
    (has_clients ? shared : drops ? lossy : network.is_steady() ? plain : varying).checks.push_back(std::move(check));
  }
  return {plain, lossy, varying, shared};
}

}  // namespace

CheckGroups check_tcp_runs(const Machine& machine) {
  CheckGroups groups = check_patterns();
  groups.insert(groups.begin(), check_programs(machine));
  return groups;
}

}  // namespace secdtd
