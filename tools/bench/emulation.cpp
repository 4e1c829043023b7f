#include <sstream>

#include "base/errors.hpp"
#include "benchmarks.hpp"
#include "emulation/emulator.hpp"

namespace secdtd::bench {
namespace {

struct Measured {
  double value;
  emulation::Run run;
};

/// Runs two traffic peers, one of which prints the value after `label`.
Measured measure(const sim::Network& network, const std::string& server, const std::string& client,
                 const std::string& label) {
  const auto command = [](const std::string& steps) { return fmt::format("'{}' {}", SECDTD_TRAFFIC_PEER, steps); };
  std::ostringstream output;
  emulation::Run run = emulation::emulate(
      {.commands = {command("listen 27766 accept " + server), command("connect 27766 " + client)}, .network = network},
      output);
  const std::string text = output.str();
  return {std::stod(text.substr(text.find(label) + label.size())), std::move(run)};
}

/// The rate and the round trip as the two programs see them, beside those that were asked for.
Record measure_link(Rate bandwidth, Seconds rtt, sim::LinkModel link) {
  const sim::Network network{.bandwidth = bandwidth, .rtt = rtt, .link = link};
  const auto bytes = static_cast<std::uint64_t>(3 * bandwidth.bytes_per_second());
  const Measured bulk =
      measure(network, fmt::format("time-receiving {}", bytes), fmt::format("send {}", bytes), "bits_per_second");
  const auto pings = static_cast<std::uint64_t>(Seconds{1.5} / rtt);
  const Measured ping = measure(network, fmt::format("pong {}", pings), fmt::format("ping {}", pings), "round_trip");
  // A full segment of 1,448 bytes has 66 of TCP, IP and Ethernet headers.
  const double on_the_wire = bulk.value * (link == sim::LinkModel::tcp ? 1514.0 / 1448 : 1);
  const emulation::Punctuality& punctuality = bulk.run.link.punctuality;
  return {{"carrier", bulk.run.carrier},
          {"bandwidth", to_text(bandwidth)},
          {"rate_error", percent(100 * (on_the_wire / bandwidth.bits_per_second - 1), 2)},
          {"late_under_load", punctuality.mean_lateness},
          {"link_cores", Decimal{punctuality.cpu_time / bulk.run.total.time, 2, ""}},
          {"rtt", rtt},
          {"rtt_excess", Seconds{ping.value} - rtt},
          {"kept_up", punctuality.kept_up && ping.run.link.punctuality.kept_up}};
}

}  // namespace

Table emulated_links() {
  using enum sim::LinkModel;
  return {measure_link({200e6}, Seconds{50e-3}, tcp), measure_link({1e9}, Seconds{10e-3}, tcp),
          measure_link({3e9}, Seconds{0.8e-3}, tcp), measure_link({1e9}, Seconds{10e-3}, ideal),
          measure_link({3e9}, Seconds{0.8e-3}, ideal)};
}

}  // namespace secdtd::bench
