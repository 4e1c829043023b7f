#include "base/errors.hpp"
#include "base/parse.hpp"
#include "commands.hpp"
#include "emulation/emulator.hpp"
#include "emulation/namespaces.hpp"
#include "emulation_report.hpp"
#include "program_flags.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

using emulation::Emulation;

constexpr std::size_t most_runs = 1000;

Flags emulated_link_flags() {
  Flags flags = link_flags();
  for (Flag& flag : flags) {
    if (flag.name == "--link") flag.help = "tcp is the kernel's own; ideal is a relay with rate and delay only [tcp]";
    if (flag.name == "--duplex") flag.help = "full, or shared for one queue in both directions [full]";
  }
  return flags;
}

Emulation read_emulation(const Arguments& arguments) {
  Machine defaults;
  defaults.link = sim::LinkModel::tcp;
  Emulation emulation{read_commands(arguments), read_network(arguments, defaults), read_timeout(arguments),
                      parse_enum<emulation::Device>(arguments.text("--device"), "--device", emulation::device_names),
                      read_marks(arguments)};
  if (emulation.network.link == sim::LinkModel::ideal) arguments.forbid({"--device"}, "to an ideal link");
  return emulation;
}

/// Changes `emulation` to an ideal link, and returns the warning that says so.
std::string fall_back(Emulation& emulation, const emulation::NoNamespaces& refusal) {
  const std::string cause =
      fmt::format("this system does not allow the namespaces that real TCP needs ({})", refusal.what());
  if (emulation.device != emulation::Device::automatic) throw RunError("--device: {}", refusal.what());
  if (emulation.network.loss > 0)
    throw InputError("--loss: {}, and the relay that stands in for it cannot lose packets", cause);
  emulation.network.link = sim::LinkModel::ideal;
  return fmt::format(
      "Warning: {}, so it falls back to a relay with an ideal link. That has rate, delay and jitter, but no headers, "
      "slow start, congestion control or queue limit. Real TCP would take longer.",
      cause);
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  Emulation emulation = read_emulation(arguments);
  const std::size_t count = arguments.count("--runs", 1, most_runs);
  EmulationResult result{emulation.network};
  for (std::size_t i = 0; i < count; ++i, ++emulation.network.seed) {
    try {
      result.runs.push_back(emulation::emulate(emulation, console.err));
    } catch (const emulation::NoNamespaces& refusal) {
      if (i > 0) throw;
      result.notes.push_back(fall_back(emulation, refusal));
      result.network = emulation.network;
      console.note("namespaces are not available; running over a relay with an ideal link");
      result.runs.push_back(emulation::emulate(emulation, console.err));
    }
    if (count > 1) console.note(fmt::format("run {} of {}: {}", i + 1, count, to_text(result.runs.back().total.time)));
  }
  print_emulation(console, format, result);
  return exit_done;
}

}  // namespace

Command emulate_command() {
  return {"emulate",
          "Run any two programs over the kernel's TCP across a shaped link, without root",
          {"secdtd emulate --network wan --server 'python3 -m http.server 8000' --client 'curl -s 127.0.0.1:8000'",
           "secdtd emulate --bandwidth 1Gbps --rtt 20ms --loss 0.1% --runs 5 --server './ot 1 7000' --client './ot 2 "
           "7000'"},
          program_flags() + network_flags("wan") + emulated_link_flags() +
              Flags{{"--runs", "N", "repeats the run, and gives the median", "1"},
                    seed_flag("of loss and jitter; each further run takes the next [1]"),
                    {"--device",
                     "KIND",
                     "auto, veth or tun: how packets leave a party's network namespace",
                     "auto",
                     {emulation::device_names.begin(), emulation::device_names.end()}},
                    format_flag()},
          run};
}

}  // namespace secdtd::cli
