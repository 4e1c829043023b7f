#include "costmodel/scenario.hpp"

namespace secdtd {

System make_system(const std::string& framework, const std::string& model, const std::string& machine) {
  System system{load_framework(framework), load_shape(model)};
  system.machine = load_machine(machine, system.framework.family);
  system.rounds = std::make_shared<const RoundCounts>(1);
  return system;
}

sim::Network network_for(const Machine& machine, Rate bandwidth, Seconds rtt) {
  return {fmt::format("{} / {}", to_text(bandwidth), to_text(rtt)), bandwidth, rtt, machine.link, machine.duplex};
}

}  // namespace secdtd
