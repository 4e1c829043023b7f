#include "validation/check.hpp"

#include <algorithm>
#include <cmath>

#include "validation/least_squares.hpp"

namespace secdtd {

double CheckGroup::median_error() const {
  Numbers errors;
  for (const Check& check : checks) errors.push_back(std::abs(check.error()));
  return median_of(errors);
}

double CheckGroup::worst_error() const {
  double worst = 0;
  for (const Check& check : checks) worst = std::max(worst, std::abs(check.error()));
  return worst;
}

}  // namespace secdtd
