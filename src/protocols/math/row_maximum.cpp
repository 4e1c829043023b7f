#include "protocols/math/row_maximum.hpp"

namespace secdtd {

Shares row_maximum(Engine& engine, Shares x, std::size_t rows) {
  for (std::size_t width = x.size / rows; width > 1; width -= width / 2) {
    const std::size_t pairs = width / 2;
    const Shares left = columns(x, rows, 0, pairs, x.bits);
    const Shares lead = left - columns(x, rows, pairs, pairs, x.bits);
    const Shares larger = left - engine.multiplex(engine.is_negative(lead), lead);
    x = side_by_side(larger, columns(x, rows, 2 * pairs, width % 2, x.bits), rows);
  }
  return x;
}

}  // namespace secdtd
