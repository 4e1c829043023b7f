#include "base/units.hpp"

#include <fmt/core.h>

#include <cmath>
#include <initializer_list>

namespace secdtd {
namespace {

/// `value` is in the first of `units`, and each unit is 1,000 of the one before.
std::string scaled(double value, std::initializer_list<const char*> units) {
  const auto* unit = units.begin();
  for (; std::abs(value) >= 999.95 && unit + 1 != units.end(); ++unit) value /= 1000;
  return std::abs(value) >= 999.95 ? fmt::format("{:.0f} {}", value, *unit) : fmt::format("{:.4g} {}", value, *unit);
}

}  // namespace

std::string to_text(Bytes size) { return scaled(size.real(), {"B", "kB", "MB", "GB", "TB"}); }

std::string to_text(Seconds time) {
  return time.count() == 0 ? "0 s" : scaled(time.count() * 1e9, {"ns", "us", "ms", "s"});
}

std::string to_text(Rate rate) { return scaled(rate.bits_per_second, {"bps", "kbps", "Mbps", "Gbps", "Tbps"}); }

}  // namespace secdtd
