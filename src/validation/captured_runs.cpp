#include <map>

#include "base/parse.hpp"
#include "base/presets.hpp"
#include "validation/reference_runs.hpp"
#include "validation/validate.hpp"

namespace secdtd {

CheckGroups check_captured_runs() {
  CheckGroup fixed_bytes{"Captures of our parties, bytes", "B", 0, 0};
  CheckGroup varying_bytes{"Captures of spu and MPyC, bytes, which vary from run to run", "B", 0.05, 0.2};
  CheckGroup slow_links{"Captures against emulated TCP on wan and mobile, time", "s", 3, 25};
  CheckGroup fast_link{"Captures against emulated TCP on lan, time", "s", 25, 28};
  std::map<std::string, Trace> traces;
  for (const CsvRow& row : reference_rows("captured_runs.csv")) {
    const std::string& name = row.text("trace");
    const auto [entry, is_new] = traces.try_emplace(name);
    Trace& trace = entry->second;
    if (is_new) trace = read_trace(embedded_file(fmt::format("traces/captures/{}.json", name)));
    sim::Network network = sim::load_network(row.text("network"), sim::LinkModel::tcp);
    network.tcp.congestion =
        parse_enum<sim::Congestion>(row.text("congestion"), row.where("congestion"), sim::congestion_names);
    const sim::Cost cost = predict_replay(trace, network, trace.cores).run.total;
    const Seconds work = predict_replay(trace, {"", Rate{1e14}}, trace.cores).seconds();

    // No constant was fitted to any. These were run while the method was being mended.
    const Role role = name == "party-8" || name == "mpyc-sort" ? Role::seen : Role::predicted;
    const std::string label = fmt::format("{}, {}, {}", name, row.text("network"), row.text("congestion"));
    (name.starts_with("party") ? fixed_bytes : varying_bytes)
        .checks.emplace_back(label, cost.traffic.total().real(),
                             row.number("bytes_to_server") + row.number("bytes_to_client"), role);
    (row.text("network") == "lan" ? fast_link : slow_links)
        .checks.push_back(time_check(label, cost, network, Seconds{row.number("seconds")}, role, work));
  }
  return {fixed_bytes, varying_bytes, slow_links, fast_link};
}

}  // namespace secdtd
