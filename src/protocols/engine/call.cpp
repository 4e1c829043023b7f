#include "protocols/engine/call.hpp"

#include <fmt/core.h>

namespace secdtd {

std::string to_text(const Call& call) {
  std::string shape = call.batch > 1 ? fmt::format("{} of {}", call.batch, call.count) : std::to_string(call.count);
  if (call.inner > 1) shape += fmt::format(" x {}", call.inner);
  if (call.width > 1) shape += fmt::format(" x {}", call.width);
  return fmt::format("{}, {}, {} to {} bits{}", name_of(call.primitive), shape, call.bits, call.out_bits,
                     call.dropped_bits > 0 ? fmt::format(" without the lowest {}", call.dropped_bits) : "");
}

}  // namespace secdtd
