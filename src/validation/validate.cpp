#include "validation/validate.hpp"

#include "validation/measured_spu_runs.hpp"

namespace secdtd {

CheckGroups validate(const Machine& machine) {
  CheckGroups all;
  for (const CheckGroups& groups :
       {checks_of("bolt", check_measured_sci_runs(machine)), checks_of("native", check_native_runs()),
        checks_of("bolt", check_bolt_paper(), "bolt-paper"), checks_of("bumblebee", check_bumblebee()),
        checks_of("nexus", check_nexus()), checks_of("spu", check_measured_spu_runs(machine)),
        checks_of("bolt", check_secdtd_paper(), "secdtd-paper"), checks_of("crypten", check_crypten()),
        checks_of("nimbus", check_nimbus()), check_tcp_runs(machine), checks_of("trace", check_captured_runs())})
    all.insert(all.end(), groups.begin(), groups.end());
  return all;
}

}  // namespace secdtd
