#include "validation/validate.hpp"

namespace secdtd {

CheckGroups validate(const Machine& machine) {
  CheckGroups all;
  for (const CheckGroups& groups : {check_measured_sci_runs(machine)})
    all.insert(all.end(), groups.begin(), groups.end());
  return all;
}

}  // namespace secdtd
