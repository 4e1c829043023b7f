#include "emulation_report.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.hpp"
#include "report/prediction_tables.hpp"

namespace secdtd::cli {
namespace {

using emulation::Run;

bool is_tcp(const sim::Network& network) { return network.link == sim::LinkModel::tcp; }

Record totals_of(const emulation::Stage& stage) {
  return {{"seconds", stage.time},
          {"bytes_to_server", stage.traffic.to_server},
          {"bytes_to_client", stage.traffic.to_client}};
}

Table stage_table(const Run& run) {
  Table table;
  for (const emulation::Stage& stage : run.stages) table.push_back(Record{{"name", stage.name}} + totals_of(stage));
  return table;
}

Record row_of(const Run& run, const sim::Network& network) {
  const emulation::LinkReport& link = run.link;
  const auto packets = [&](std::uint64_t count) { return is_tcp(network) ? Value(count) : Value(); };
  return totals_of(run.total) + Record{{"wall_seconds", run.wall_time},
                                       {"last_byte_seconds", run.last_byte},
                                       {"server_cpu_seconds", run.cpu_time.server},
                                       {"client_cpu_seconds", run.cpu_time.client},
                                       {"connections", link.connections},
                                       {"packets", packets(link.packets)},
                                       {"retransmitted_packets", packets(link.retransmitted)},
                                       {"lost_packets", packets(link.lost)},
                                       {"overflowed_packets", packets(link.overflowed)},
                                       {"link_kept_up", link.punctuality.kept_up}};
}

Record record_of(const Run& run, const sim::Network& network) {
  const emulation::Punctuality& punctuality = run.link.punctuality;
  Record record = row_of(run, network) + Record{{"link_mean_late_seconds", punctuality.mean_lateness},
                                                {"link_worst_late_seconds", punctuality.worst_lateness},
                                                {"link_cpu_seconds", punctuality.cpu_time},
                                                {"udp_bytes", run.link.udp_bytes}};
  if (run.stages.empty()) return record;
  return record + Record{{"setup", totals_of(run.setup)}, {"stages", rows_of(stage_table(run))}};
}

/// The network's fields, with those that only some commands print.
Record settings_of(const sim::Network& network) {
  Record record = fields_of(network);
  const Record more{{"jitter_ms", network.jitter.count() * 1e3},
                    {"congestion", is_tcp(network) ? Value(name_of(network.tcp.congestion)) : Value()},
                    {"loss", network.loss},
                    {"queue_bytes", is_tcp(network) ? Value(network.queue) : Value()},
                    {"seed", network.seed}};
  for (const Field& field : more) {
    if (std::none_of(record.begin(), record.end(), [&](const Field& known) { return known.key == field.key; }))
      record.push_back(field);
  }
  return record;
}

std::string describe_link(const sim::Network& network) {
  std::vector<std::string> parts{to_text(network.bandwidth) + (network.changes.empty() ? "" : " and changing"),
                                 to_text(network.rtt) + " round trip"};
  if (network.jitter.count() > 0) parts.push_back(to_text(network.jitter) + " jitter");
  if (network.loss > 0) parts.push_back(fmt::format("{:g}% loss", 100 * network.loss));
  if (network.queue != sim::Network{}.queue) parts.push_back(to_text(network.queue) + " queue");
  if (network.duplex == sim::Duplex::shared) parts.emplace_back("shared duplex");
  return fmt::format("{} ({}), over {}", network.name, join(parts),
                     is_tcp(network) ? fmt::format("the kernel's TCP with {}", name_of(network.tcp.congestion))
                                     : "a relay with an ideal link");
}

std::string describe_bytes(const Traffic& traffic) {
  return fmt::format("{} to the server, {} to the client", to_text(traffic.to_server), to_text(traffic.to_client));
}

std::string describe(const Run& run, const sim::Network& network, const std::string& spread) {
  const emulation::LinkReport& link = run.link;
  std::string text = fmt::format("Network:  {}\n", describe_link(network));
  if (!run.stages.empty()) text += "\n" + render(stage_table(run)) + "\n";
  if (run.setup.time.count() > 0)
    text += fmt::format("Set-up:   {}, {}; not in the totals\n", to_text(run.setup.time),
                        describe_bytes(run.setup.traffic));
  text += fmt::format("Time:     {} from the first connection ({} from launch){}\n", to_text(run.total.time),
                      to_text(run.wall_time), spread);
  text += fmt::format("Traffic:  {}, on {} connection{}\n", describe_bytes(run.total.traffic), link.connections,
                      link.connections == 1 ? "" : "s");
  if (is_tcp(network)) {
    text += fmt::format("Packets:  {}, of which {} lost, {} dropped by a full queue, {} sent again\n", link.packets,
                        link.lost, link.overflowed, link.retransmitted);
  }
  return text + fmt::format("CPU:      server {}, client {}, link {}\n", to_text(run.cpu_time.server),
                            to_text(run.cpu_time.client), to_text(link.punctuality.cpu_time));
}

std::string lateness_warning(const std::vector<Run>& runs) {
  std::vector<emulation::Punctuality> late;
  for (const Run& run : runs) {
    if (!run.link.punctuality.kept_up) late.push_back(run.link.punctuality);
  }
  if (late.empty()) return {};
  const emulation::Punctuality& worst = *std::max_element(
      late.begin(), late.end(), [](const auto& a, const auto& b) { return a.mean_lateness < b.mean_lateness; });
  std::string facts = fmt::format("it was {} late on average and {} at worst", to_text(worst.mean_lateness),
                                  to_text(worst.worst_lateness));
  if (worst.saturated_share >= 0.01)
    facts += fmt::format(", had no rest {:.0f}% of the time", 100 * worst.saturated_share);
  if (worst.overruns > 0) facts += fmt::format(", and missed {} packets", worst.overruns);
  return fmt::format(
      "Warning: the link itself could not keep up{}: {}. The time may be too long. Free a core, or lower --bandwidth.",
      runs.size() > 1 ? fmt::format(" in {} of {} runs", late.size(), runs.size()) : "", facts);
}

std::vector<std::string> notes_of(const EmulationResult& result, const Run& shown) {
  std::vector<std::string> notes = result.notes;
  notes.insert(notes.end(), shown.notes.begin(), shown.notes.end());
  if (shown.link.udp_bytes.count > 0)
    notes.push_back(
        fmt::format("{} of UDP crossed the link too, and are not in the bytes.", to_text(shown.link.udp_bytes)));
  if (std::string warning = lateness_warning(result.runs); !warning.empty()) notes.push_back(std::move(warning));
  return notes;
}

}  // namespace

void print_emulation(const Console& console, Format format, const EmulationResult& result) {
  const sim::Network& network = result.network;
  std::vector<const Run*> by_time;
  List records;
  Table table;
  for (const Run& run : result.runs) {
    by_time.push_back(&run);
    records.emplace_back(record_of(run, network));
    table.push_back(Record{{"run", table.size() + 1}} + row_of(run, network));
  }
  std::sort(by_time.begin(), by_time.end(), [](const Run* a, const Run* b) { return a->total.time < b->total.time; });
  const Seconds fastest = by_time.front()->total.time;
  const Seconds slowest = by_time.back()->total.time;
  Run median = *by_time[(by_time.size() - 1) / 2];
  median.total.time = (median.total.time + by_time[by_time.size() / 2]->total.time) / 2;
  for (const Run& run : result.runs) median.link.punctuality.kept_up &= run.link.punctuality.kept_up;

  const std::string spread = by_time.size() == 1 ? ""
                                                 : fmt::format("; the median of {} runs, from {} to {}", by_time.size(),
                                                               to_text(fastest), to_text(slowest));
  const Record record = settings_of(network) + Record{{"carrier", median.carrier}} + record_of(median, network) +
                        Record{{"seconds_min", fastest}, {"seconds_max", slowest}, {"runs", records}};
  console.print_result(format, describe(median, network, spread), record, table, notes_of(result, median));
}

}  // namespace secdtd::cli
